//! Configuration, and the texts of faults.

use ttyplc::Plan;

use crate::partner::*;

#[test]
fn the_defaults_are_9600_8e1_and_1024_bytes() {
    for protocol in ["3964", "3964r", "rk512"] {
        let plan = started(protocol, "").plan;
        assert_eq!((plan.line.baud, plan.line.format.to_string(), plan.channel.capacity), (9600, "8E1".into(), 1024));
    }
}

#[test]
fn wrong_port_keys_are_named() {
    for (protocol, keys, expected) in [
        ("3964r", "conflict = \"middle\"", "allowed: low, high"),
        ("3964r", "flow = \"xon-xoff\"", "a block may hold any byte"),
        ("3964r", "format = \"6E1\"", "7 or 8 data bits"),
        ("3964r", "send_attempts = 0", "from 1 to 255"),
        ("3964r", "char_timeout_ms = 50\nbaud = 300", "from 56"),
        ("3964r", "reply_timeout_ms = 100", "`ack_timeout_ms`"),
        ("3964r", "bcc = false", "unknown key `bcc`"),
        ("rk512", "format = \"7E1\"", "8 data bits"),
    ] {
        let message = refusal(&format!("protocol = \"{protocol}\"\n{keys}"));
        assert!(message.contains(":7: ") && message.contains(expected), "{message}");
    }
}

#[test]
fn wrong_variables_are_named() {
    let first = "{name = \"a\", db = 1, address = 10, count = 4}";
    for (tables, expected) in [
        ("read = [{name = \"a\", address = 0}]", "`db` is missing"),
        ("read = [{name = \"a\", db = 1, address = 256}]", "from 0 to 255"),
        ("read = [{name = \"a\", db = 1, address = 0, count = 2049}]", "at most 4096"),
        ("read = [{name = \"a\", db = 1, address = 0, type = \"u8\"}]", "must be even"),
        ("read = [{name = \"a\", area = \"flags\", db = 1, address = 0}]", "has no meaning"),
        ("read = [{name = \"a\", db = 1, address = 0, flag = \"M6.8\"}]", "such as \"M6.4\""),
        ("read = [{name = \"a\", db = 1, address = 0, cpu = 5}]", "from 1 to 4"),
        ("write = [{name = \"a\", area = \"flags\", address = 0}]", "can only fetch"),
        (&format!("write = [{first}, {{name = \"b\", db = 1, address = 13}}]"), "`b` overlap `a`"),
        (&format!("serve = [{first}, {{name = \"b\", db = 1, address = 9, type = \"f32\"}}]"), "`b` overlap `a`"),
        ("serve = [{name = \"a\", db = 1, address = 0, flag = \"M6.4\"}]", "of its own"),
        ("serve = [{name = \"a\", flag = \"M6.4\"}, {name = \"b\", flag = \"6.4\"}]", "already served"),
    ] {
        let message = refusal(&format!("protocol = \"rk512\"\n{tables}"));
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn check_lists_each_job_with_the_time_that_it_takes() {
    let active = "protocol = \"rk512\"\nread = [{name = \"a\", db = 10, address = 2, count = 150, period_ms = 9000}]";
    let plan = Plan::from_text(config(active)).unwrap().ports.remove(0);
    let [request] = &plan.settings.requests(plan.pace())[..] else { panic!() };
    assert_eq!((&*request.text, request.period), ("FETCH DB10 word 2, 300 bytes: a", Some(ms(9000))));

    // 300 bytes of data, 30 of headers, and 6 around each of 6 blocks.
    assert_eq!(request.wire_time, plan.pace().chars(366));
}

#[test]
fn every_fault_in_the_docs_has_its_own_text() {
    let mut texts = std::collections::HashSet::new();
    for (page, family, digits) in [
        (include_str!("../../docs/3964r.md"), Fault::SIEMENS_STATUS, 4),
        (include_str!("../../docs/rk512.md"), Fault::RK512_ERROR, 2),
    ] {
        let faults = page.split_once("## Faults").unwrap().1;
        let cells = faults.lines().filter_map(|line| line.split(' ').nth(1)).filter(|cell| cell.len() == digits);
        for number in cells.filter_map(|cell| u16::from_str_radix(cell, 16).ok()) {
            let text = family.with(number).text();
            assert!(text != c"unknown fault code" && texts.insert(text), "{number:04X}");
        }
    }
    assert_eq!(texts.len(), 26);
}
