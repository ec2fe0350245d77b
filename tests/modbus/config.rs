//! What is refused in a Modbus port's keys, and what is warned of.

use ttyplc::Plan;

use crate::kit::*;

#[track_caller]
fn assert_refused(protocol: &str, port_keys: &str, tables: &[String], part: &str) {
    let message = refusal(&keys(protocol, port_keys, tables));
    assert!(message.contains(part), "{message}");
}

#[test]
fn the_defaults_are_the_standards() {
    for (protocol, format) in [("rtu-master'", "8E1"), ("ascii-master'", "7E1"), ("rtu-slave'\nunit = 1", "8E1")] {
        let line = Port::new(&format!("protocol = 'modbus-{protocol}")).plan.line;
        assert_eq!((line.baud, line.format.to_string().as_str()), (19_200, format));
    }
}

#[test]
fn a_wrong_master_is_refused_with_the_cause() {
    let wide = "type = 'f32'";
    let cases = [
        ("format = '7E1'", vec![], ":8: `format` must have 8 data bits"),
        ("flow = 'xon-xoff'", vec![], "`flow` cannot be"),
        ("strict_timing = true, char_timeout_ms = 5", vec![], "`char_timeout_ms` cannot be set with"),
        ("end = 10", vec![], "unknown key `end`"),
        ("[[port.unit]], unit = 1, [[port.unit]], unit = 1", vec![], "already used"),
        ("", vec![read("a", 0, 0, "")], ":11: `unit` cannot be 0 for a read"),
        ("", vec![read("a", 248, 0, "")], "from 1 to 247"),
        ("", vec![read("a", 1, 65_535, wide)], "address 65536; the last is 65535"),
        ("", vec![read("a", 1, 0, "type = 'bool'")], "allowed: u16, i16"),
        ("", vec![table("read", "a", 1, "coil", 0, wide)], "allowed: bool"),
        ("", vec![table("write", "a", 1, "input", 0, "")], "allowed: coil, holding"),
        ("", vec![write("a", 1, 0, wide), write("b", 1, 1, "")], "`address` 1 overlaps `a` of line 10"),
        ("", vec![serve("a", "coil", 0, "")], "unknown key `serve`"),
        ("max_count = 1", vec![read("a", 1, 0, wide)], "f32 takes 2 registers, but `max_count` is 1"),
        ("write_form = 'single'", vec![write("a", 1, 0, wide)], "half a value"),
    ];
    for (port_keys, tables, part) in cases {
        assert_refused("rtu-master", port_keys, &tables, part);
    }
    assert_refused("ascii-master", "end = ':'", &[], "cannot be a colon");
    assert_refused("ascii-master", "end = 200", &[], "must fit the data bits");
}

#[test]
fn a_wrong_slave_is_refused_with_the_cause() {
    let own = |name, unit, address| table("serve", name, unit, "coil", address, "count = 10");
    let long = format!("unit = 1, [port.identification], model = '{}'", "x".repeat(245));
    let cases = [
        ("", vec![], "`unit` is missing"),
        ("unit = 0", vec![], "from 1 to 247"),
        ("unit = []", vec![], "from 1 to 247"),
        ("unit = [1,1]", vec![], "different"),
        ("unit = 1, host_functions = [128]", vec![], "from 1 to 127"),
        (&long, vec![], "up to 244 characters"),
        ("unit = [1,2]", vec![own("a", 3, 0)], "one of the port's units (1, 2)"),
        ("unit = [1,2]", vec![own("a", 1, 0), own("b", 2, 1), own("c", 1, 9)], "overlaps `a`"),
        ("unit = [1,2]", vec![own("a", 1, 0), serve("b", "coil", 9, "")], "overlaps `a`"),
        ("unit = [1,2]", vec![serve("a", "coil", 0, "count = 99"), own("b", 2, 50)], "overlaps `a`"),
    ];
    for (port_keys, tables, part) in cases {
        assert_refused("rtu-slave", port_keys, &tables, part);
    }
}

#[test]
fn addresses_in_reference_notation_and_periods_beyond_the_line_are_warned_of() {
    let warnings = |table: String| {
        let plan = Plan::from_text(config(&keys("rtu-master", "", &[table]))).unwrap();
        plan.warnings.iter().map(ToString::to_string).collect::<String>()
    };
    assert!(warnings(read("a", 1, 40_001, "")).ends_with("did you mean 0?"));
    assert!(warnings(table("read", "a", 1, "input", 30_011, "")).ends_with("did you mean 10?"));
    assert!(warnings(read("a", 1, 0, "period_ms = 10")).contains("252 % of the line"));
    assert_eq!(warnings(read("a", 1, 40_000, "")), "");
}
