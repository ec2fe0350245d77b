//! The partner's RK512 jobs on `serve` variables.

use serde_json::json;

use crate::kit::{Bench, DLE, NAK, STX, hex, host_words, noise, refusal};

const SERVED: &str = r#"
serve = [
    { name = "block", db = 16, address = 0, count = 2048 },
    { name = "extended", area = "dx", db = 16, address = 16, count = 150 },
    { name = "flags", area = "flags", address = 16, count = 150 },
    { name = "inputs", area = "inputs", address = 16, count = 150 },
    { name = "outputs", area = "outputs", address = 16, count = 150 },
    { name = "counters", area = "counters", address = 16, count = 150 },
    { name = "timers", area = "timers", address = 16, count = 150 },
    { name = "fixed", db = 2, address = 0, count = 1, read_only = true },
    { name = "lock", flag = "M6.4" },
]"#;
pub const SEND_150: &str = "00 00 41 44 10 00 00 96 FF FF";
const FETCH_150: &str = "00 00 45 44 10 00 00 96 FF FF";

pub fn start(keys: &str) -> Bench {
    Bench::start("rk512", "low", &format!("{keys}{SERVED}"))
}

#[track_caller]
pub fn works_again(bench: &Bench) {
    let data = noise(99, 300);
    assert_eq!(bench.partner.job(SEND_150, &data), Ok(vec![]));
    assert_eq!(bench.partner.job(FETCH_150, &[]), Ok(data));
    bench.partner.idle();
}

#[track_caller]
pub fn assert_untouched(bench: &Bench) {
    assert_eq!(bench.partner.job(FETCH_150, &[]), Ok(vec![0; 300]));
    assert_eq!(bench.read("block"), [0; 4096]);
}

#[test]
fn each_area_is_fetched() {
    let mut bench = start("");
    for (name, unit, place) in [
        ("extended", 2, "58 10 11"),
        ("flags", 1, "4D 00 11"),
        ("inputs", 1, "45 00 11"),
        ("outputs", 1, "41 00 11"),
        ("counters", 2, "5A 00 11"),
        ("timers", 2, "54 00 11"),
    ] {
        let wire = noise(hex(place)[0].into(), 150 * unit);
        bench.write(name, &if unit == 2 { host_words(&wire) } else { wire.clone() });
        assert_eq!(bench.partner.job(&format!("00 00 45 {place} 00 95 FF 1F"), &[]).unwrap(), wire[unit..], "{name}");
    }
}

#[test]
fn jobs_of_every_shape_are_taken_and_fetched_back() {
    for keys in ["", "bcc = false"] {
        let bench = start(keys);
        let mut block = vec![0; 4096];
        for words in [1, 16, 63, 64, 65, 128, 150, 2048_u16] {
            let (data, [high, low]) = (noise(words.into(), usize::from(words) * 2), words.to_be_bytes());
            let rest = format!("44 10 00 {high:02X} {low:02X} FF FF");
            assert_eq!(bench.partner.job(&format!("00 00 41 {rest}"), &data), Ok(vec![]));
            block[..data.len()].copy_from_slice(&data);
            bench.await_values("block", &host_words(&block));
            assert_eq!(bench.partner.job(&format!("00 00 45 {rest}"), &[]), Ok(data));
        }
        let data = noise(1, 300);
        assert_eq!(bench.partner.job("00 00 4F 44 10 10 00 96 FF FF", &data), Ok(vec![]));
        bench.await_values("extended", &host_words(&data));
        assert_eq!(bench.read("block"), host_words(&block));
    }
}

#[test]
fn bad_commands_get_their_error_numbers() {
    let bench = start("");
    for (command, number) in [
        ("00 00 41 44 02 00 00 01 FF FF 01 02", 0x0A),
        ("00 00 45 4D 00 F0 00 01 FF FF", 0x0A),
        ("00 00 41 44 10 00 00 01 06 08 01 02", 0x0C),
        ("00 00 41 44 10 00 00 01 07 00 01 02", 0x0C),
        ("00 00 41 44 10 00 00 01 FF 5F 01 02", 0x0C),
        ("00 00 45 51 10 00 00 01 FF FF", 0x10),
        ("00 00 41 4D 00 10 00 01 FF FF 01", 0x10),
        ("00 00 45 44 11 00 00 01 FF FF", 0x14),
        ("00 00 45 44 02 00 00 02 FF FF", 0x14),
        ("00 00 45 58 10 0F 00 02 FF FF", 0x14),
        ("00 00 42 44 10 00 00 01 FF FF", 0x16),
        ("00 00 45 44 10 00 00 01 FF", 0x34),
        ("00 00 45 44 10 00 00 00 FF FF", 0x34),
        ("00 00 45 44 10 00 08 01 FF FF", 0x34),
        ("00 00 45 44 10 00 00 01 FF FF 01 02", 0x34),
        ("00 00 41 44 10 00 00 02 FF FF 01 02", 0x34),
        ("00 00 41 44 10 00 00 01 FF FF 01 02 03 04", 0x34),
        ("00 01 45 44 10 00 00 01 FF FF", 0x36),
        ("FF 00 41 44 01 02", 0x36),
    ] {
        assert_eq!(bench.partner.command(command, &[]), [hex(command)[0], 0, 0, number], "{command}");
        bench.await_fault(refusal(number));
    }
    // Byte 1 is wrong, and the error number goes out doubled.
    bench.partner.send(&hex("01 00 45 44 10 00 00 01 FF FF"));
    bench.partner.expect(&[STX]);
    bench.partner.put(&[DLE]);
    bench.partner.expect(&hex("00 00 00 10 10 10 03 13"));
    bench.partner.put(&[DLE]);
    assert_untouched(&bench);
    works_again(&bench);
}

#[test]
fn a_bad_continuation_drops_the_whole_send() {
    let bench = start("");
    for (header, len, number) in [("FF 00 4F 44", 128, 0x16), ("FF 00 41 58", 128, 0x10), ("FF 00 41 44", 130, 0x34)] {
        assert_eq!(bench.partner.command(SEND_150, &[1; 128]), [0; 4]);
        assert_eq!(bench.partner.command(header, &vec![2; len]), [0xFF, 0, 0, number]);
        assert_eq!(bench.partner.command("FF 00 41 44", &[3; 44]), [0xFF, 0, 0, 0x36]);
        assert_untouched(&bench);
    }
    works_again(&bench);
}

#[test]
fn a_partner_that_restarts_in_mid_send_changes_nothing() {
    let bench = start("");
    assert_eq!(bench.partner.command(SEND_150, &[1; 128]), [0; 4]);
    assert_eq!(bench.partner.command("FF 00 41 44", &[2; 128]), [0xFF, 0, 0, 0]);
    bench.partner.call(json!(["restart"]));
    assert_eq!(bench.partner.job(FETCH_150, &[]), Err(0x36));
    assert_untouched(&bench);
    works_again(&bench);
}

#[test]
fn a_fetch_is_one_snapshot_even_if_a_reaction_is_repeated() {
    let mut bench = start("");
    bench.write("block", &[1; 4096]);
    assert_eq!(bench.partner.command(FETCH_150, &[])[4..], [1; 128]);
    bench.write("block", &[2; 4096]);
    bench.partner.send(&hex("FF 00 45 44"));
    assert_eq!(bench.partner.bytes(json!(["receive", NAK]))[4..], [1; 128]);
    assert_eq!(bench.partner.receive()[4..], [1; 128]);
    assert_eq!(bench.partner.command("FF 00 45 44", &[])[4..], [1; 44]);
    assert_eq!(bench.partner.job(FETCH_150, &[]), Ok(vec![2; 300]));
}

#[test]
fn the_coordination_flag_locks_until_the_host_clears_it() {
    let mut bench = start("");
    let (send, fetch) = ("00 00 41 44 10 00 00 01 06 04", "00 00 45 44 10 00 00 01 06 14");
    let flag_byte = "00 00 45 4D 00 06 00 01 FF FF";
    assert_eq!(bench.partner.job(send, &[1, 2]), Ok(vec![]));
    bench.await_values("lock.jobs", &1_u16.to_ne_bytes());
    assert_eq!(bench.partner.job(send, &[3, 4]), Err(0x32));
    assert_eq!(bench.partner.job(fetch, &[]), Err(0x32));
    assert_eq!(bench.partner.job(flag_byte, &[]), Ok(vec![0x10]));

    bench.write("lock.done", &1_u16.to_ne_bytes());
    assert_eq!(bench.partner.job(flag_byte, &[]), Ok(vec![0]));
    assert_eq!(bench.partner.job(fetch, &[]), Ok(vec![1, 2]));
    assert_eq!(bench.partner.job(send, &[3, 4]), Err(0x32));
    bench.await_values("lock.jobs", &2_u16.to_ne_bytes());
    works_again(&bench);
}

#[test]
fn stop_refuses_jobs_and_drops_the_one_in_hand() {
    let bench = start("");
    assert_eq!(bench.partner.command(SEND_150, &[1; 128]), [0; 4]);
    bench.host.control.stop().unwrap();
    bench.host.control.sync().unwrap();
    assert_eq!(bench.partner.command("FF 00 41 44", &[2; 128]), [0xFF, 0, 0, 0x2A]);
    assert_eq!(bench.partner.job(FETCH_150, &[]), Err(0x2A));
    bench.host.control.run().unwrap();
    bench.host.control.sync().unwrap();
    assert_untouched(&bench);
    works_again(&bench);
}
