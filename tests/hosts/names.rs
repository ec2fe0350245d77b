//! Names that C or Structured Text could not carry are caught with the configuration.

use ttyplc::Plan;

use crate::support::rig::{Rig, fails, ttyplc};

/// A port in line 4, and a variable in each line from 8.
fn ports(port: &str, variables: &[&str]) -> String {
    let table = |(at, name)| format!("{{ name = '{name}', unit = 1, table = 'input', address = {at} }},\n");
    let tables: String = variables.iter().enumerate().map(table).collect();
    format!("[[port]]\nname = '{port}'\ndevice = '/dev/{port}'\nprotocol = 'modbus-rtu-master'\nread = [\n{tables}]\n")
}

fn plan(ports: &str) -> Result<Plan, String> {
    Plan::from_text(format!("[image]\nname = 'x'\n{ports}")).map_err(|error| error.to_string())
}

#[track_caller]
fn refused(ports: &str, line: usize, why: &str) {
    let error = plan(ports).unwrap_err();
    assert!(error.starts_with(&format!("configuration:{line}: `name`")) && error.contains(why), "{error}");
}

#[test]
fn reserved_words_are_refused() {
    for (name, why) in [
        ("switch", "reserved in C or C++"),
        ("delete", "reserved in C or C++"),
        ("linux", "reserved in C or C++"),
        ("static-assert", "reserved in C or C++"),
        ("Time", "reserved in Structured Text"),
        ("END-VAR", "reserved in Structured Text"),
        ("Clock_ms", "reserved in the struct of a port's inputs"),
        ("a__b", "after each _ or -"),
        ("a_-b", "after each _ or -"),
        ("a-", "after each _ or -"),
    ] {
        refused(&ports("line", &["level", name]), 9, why);
        refused(&ports(name, &["level"]), 4, why);
    }
}

#[test]
fn names_that_become_one_identifier_are_refused() {
    refused(&ports("line", &["flow", "Flow"]), 9, "collides with \"flow\" in line 8");
    refused(&ports("line", &["a-b", "a_b"]), 9, "collides with \"a-b\" in line 8");
    refused(&ports("line", &["flow", "flow"]), 9, "already used in line 8");
    refused(&(ports("line", &["a"]) + &ports("LINE", &["b"])), 11, "collides with \"line\" in line 4");
    let drive =
        "[[port]]\nname = 'd'\ndevice = '/dev/d'\nprotocol = 'uss-master'\ndrive = [{ name = 'pump', node = 1 }]";
    refused(&(ports("line", &["pump_in"]) + drive), 14, "\"pump.in\" collides with \"pump_in\"");
}

#[test]
fn near_misses_pass_and_codesys_operators_only_warn() {
    assert_eq!(plan(&ports("level", &["level", "Switch", "time_1", "value", "header", "in"])).unwrap().warnings, []);
    let warnings = plan(&ports("line", &["Limit"])).unwrap().warnings;
    assert!(warnings.len() == 1 && warnings[0].message.contains("operator in CODESYS"), "{warnings:?}");
}

#[test]
fn the_check_command_says_so() {
    let rig = Rig::new(&ports("line", &["int"]));
    let stderr = fails(ttyplc().arg("check").arg(&rig.config));
    assert!(stderr.contains("test.toml:8: `name` \"int\" is reserved in C or C++"), "{stderr}");
}
