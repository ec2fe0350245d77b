//! What is wrong, or probably wrong, between keys that are each right.

use ttyplc::Plan;

use crate::support::rig::{Rig, port, ttyplc};

const PLANT: &str = include_str!("plant.toml");

/// The sample with one text replaced.
fn with(old: &str, new: &str) -> String {
    assert!(PLANT.contains(old), "{old}");
    PLANT.replacen(old, new, 1)
}

#[track_caller]
fn refusal(old: &str, new: &str) -> String {
    Plan::from_text(with(old, new)).unwrap_err().message
}

/// What `ttyplc check` prints on standard error for a file that it accepts.
#[track_caller]
fn warnings(old: &str, new: &str) -> String {
    let rig = Rig::new("");
    std::fs::write(&rig.config, with(old, new)).unwrap();
    let output = ttyplc().arg("check").arg(&rig.config).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn check_warns_of_register_notation() {
    for (old, new, meant) in [
        ("address = 10\n", "address = 40001\n", 0),
        ("address = 16\n", "address = 30017\n", 16),
        ("address = 100\n", "address = 10101\n", 100),
        ("address = 0\ncount = 100", "address = 40101\ncount = 100", 100),
    ] {
        let text = warnings(old, new);
        assert!(text.starts_with("warning: ") && text.ends_with(&format!("did you mean {meant}?\n")), "{text}");
    }
    assert_eq!(warnings("address = 10\n", "address = 40000\n"), "");
}

#[test]
fn check_warns_of_periods_that_the_line_cannot_carry() {
    // 18.3 ms and 32.1 ms on the line.
    for (old, too_short, enough) in [("period_ms = 1000", 18, 19), ("period_ms = 500", 32, 33)] {
        let text = warnings(old, &format!("period_ms = {too_short}"));
        assert!(text.contains("`baud` is too low for the periods, which need 10"), "{text}");
        assert_eq!(warnings(old, &format!("period_ms = {enough}")), "");
    }
}

#[test]
fn outputs_must_not_overlap() {
    let modbus = "[[port.write]]\nname = 'extra'\nunit = 2\ntable = 'holding'\naddress = @\n[[port.write]]";
    let rk512 = "flag = \"M6.4\"\n[[port.write]]\nname = 'extra'\ndb = 11\ncount = 2\naddress = @";
    let slave = "vendor = 'x'\n[[port.serve]]\nname = 'extra'\nunit = 18\ntable = 'holding'\naddress = @";
    for (old, new, inside, beside) in [
        ("[[port.write]]", modbus, "11", "12"),
        ("flag = \"M6.4\"", rk512, "3", "2"),
        ("vendor = \"Example\"", slave, "99", "100"),
    ] {
        assert!(refusal(old, &new.replace('@', inside)).contains("overlap"));
        Plan::from_text(with(old, &new.replace('@', beside))).unwrap();
    }
    assert!(refusal("[1150, 0]", "0x047E\n[[port.drive]]\nname = 'fan'\nnode = 3").contains("`node` \"3\" is already"));
}

#[test]
fn names_and_devices_must_differ() {
    for (old, new) in [
        ("\"oven\"", "\"meters\""),
        ("\"recipe\"", "\"voltage\""),
        ("\"mixer\"", "\"pump\""),
        ("/ttyS9", "/ttyS1"),
        ("/ttyS9", "//./ttyS1"),
    ] {
        assert!(refusal(old, new).contains("already used in line"), "{new}");
    }
    let rig = Rig::new("");
    let link = rig.directory.path().join("by-id");
    std::os::unix::fs::symlink(&rig.config, &link).unwrap();
    rig.rewrite(&(port("a", &rig.config, "protocol = 'ascii'") + &port("b", &link, "protocol = 'ascii'")));
    assert!(Plan::from_file(&rig.config).unwrap_err().message.ends_with("is already used in line 5"));
}
