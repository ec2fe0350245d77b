//! RK512 jobs from `read` and `write` variables.

use serde_json::json;
use ttyplc::Quality;

use crate::kit::{Bench, hex, host_words, noise, refusal};
use crate::support::rig::bytes_when;

const ACTUALS: &str = "read = [{ name = \"actuals\", db = 16, address = 1, count = 150, period_ms = 10 }]";
const OUTPUTS: &str = r#"
write = [
    { name = "speed", db = 11, address = 1, type = "f32", safe = -2.0 },
    { name = "recipe", db = 12, address = 0, count = 150 },
    { name = "never_set", db = 13, address = 0, safe = 1 },
]"#;

#[track_caller]
fn values_when(bench: &Bench, name: &str, quality: Quality) -> Vec<u8> {
    bytes_when(&mut bench.image.variable(name).unwrap(), quality)
}

pub fn start_outputs(keys: &str) -> Bench {
    let mut bench = Bench::start("rk512", "low", &format!("{keys}{OUTPUTS}"));
    bench.partner.load('D', 11, &[0xEE; 8]);
    bench.partner.load('D', 12, &[0; 300]);
    bench.partner.idle();
    bench.write("speed", &1.5_f32.to_ne_bytes());
    assert_eq!(bench.partner.serve(), (hex("00 00 41 44 0B 01 00 02 FF FF"), 0));
    assert_eq!(bench.partner.dump('D', 11), hex("EE EE 3F C0 00 00 EE EE"));
    values_when(&bench, "speed", Quality::Good);
    bench
}

#[test]
fn an_input_changes_only_with_a_whole_job() {
    let bench = Bench::start("rk512", "low", &ACTUALS.replace(" }", ", max_age_ms = 60000 }"));
    let (old, new) = (noise(1, 302), noise(2, 302));
    bench.partner.load('D', 16, &old);
    assert_eq!(bench.partner.serve(), (hex("00 00 45 44 10 01 00 96 FF FF"), 0));
    assert_eq!(values_when(&bench, "actuals", Quality::Good), host_words(&old[2..]));

    bench.partner.load('D', 16, &new);
    bench.partner.call(json!(["refuse", 0x2A, 2]));
    assert_eq!(bench.partner.serve().1, 0x2A);
    assert_eq!(values_when(&bench, "actuals", Quality::Refused), host_words(&old[2..]));
    assert_eq!(bench.image.variable("actuals").unwrap().read(&mut [0; 300]).unwrap().fault, refusal(0x2A));

    assert_eq!(bench.partner.serve().1, 0);
    assert_eq!(values_when(&bench, "actuals", Quality::Good), host_words(&new[2..]));
}

#[test]
fn a_variables_keys_reach_the_header() {
    let keys = "area = \"flags\", address = 16, count = 3, flag = \"M6.4\", cpu = 2, period_ms = 60000";
    let bench = Bench::start("rk512", "high", &format!("read = [{{ name = \"bits\", {keys} }}]"));
    bench.partner.load('M', 0, &[&[0; 16][..], &[1, 2, 3]].concat());
    assert_eq!(bench.partner.serve(), (hex("00 00 45 4D 00 10 00 03 06 24"), 0));
    assert_eq!(values_when(&bench, "bits", Quality::Good), [1, 2, 3]);
}

#[test]
fn an_output_is_sent_on_change_and_again_after_a_refusal() {
    let mut bench = start_outputs("");
    bench.write("speed", &1.5_f32.to_ne_bytes());
    bench.partner.idle();

    let recipe = noise(1, 300);
    bench.partner.call(json!(["refuse", 0x0A, 1]));
    bench.write("recipe", &host_words(&recipe));
    assert_eq!(bench.partner.serve().1, 0x0A);
    values_when(&bench, "recipe", Quality::Refused);
    assert_eq!(bench.partner.serve(), (hex("00 00 41 44 0C 00 00 96 FF FF"), 0));
    assert_eq!(bench.partner.dump('D', 12), recipe);
    values_when(&bench, "recipe", Quality::Good);
    bench.partner.idle();
}

#[test]
fn stop_sends_the_safe_values_of_outputs_that_were_set() {
    let bench = start_outputs("");
    bench.host.control.stop().unwrap();
    assert_eq!(bench.partner.serve(), (hex("00 00 41 44 0B 01 00 02 FF FF"), 0));
    assert_eq!(bench.partner.dump('D', 11), hex("EE EE C0 00 00 00 EE EE"));
    bench.partner.idle();
}
