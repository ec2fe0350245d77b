//! The keys of both roles.

use ttyplc::Plan;
use ttyplc::protocol::Access;

use crate::model::master;
use crate::support::sim::{config, refusal, us};

const DRIVE: &str = "[[port.drive]]\nname = 'd'\nnode = 1";

#[test]
fn a_drive_has_four_variables_on_a_line_of_9600_8e1() {
    let plan = master("", "node = 1\npzd = 6").plan;
    let variables: Vec<_> = plan.variables.iter().map(|v| (v.name.as_str(), v.access, v.count)).collect();
    assert_eq!(
        variables,
        [
            ("d.out", Access::Write, 6),
            ("d.in", Access::Read, 6),
            ("d.job", Access::Command, 5),
            ("d.result", Access::Read, 6)
        ]
    );
    assert_eq!((plan.line.baud, plan.line.format.to_string()), (9600, "8E1".into()));
}

#[test]
fn the_plan_lists_each_poll() {
    let plan = master("baud = 11000", "node = 3").plan;
    let [request] = &plan.settings.requests(plan.pace())[..] else { panic!() };
    assert_eq!((request.text.as_str(), request.wire_time), ("node 3, PKW 4, PZD 2: d", us(36_000)));
}

#[test]
fn mistakes_name_their_key() {
    for (keys, message) in [
        ("[[port.drive]]\nname = 'd'".into(), "`node` is missing"),
        ("[[port.drive]]\nname = 'd'\nnode = 32".into(), "`node` cannot be 32"),
        (format!("{DRIVE}\npkw = 2"), "allowed: 0, 3, 4, variable"),
        (format!("{DRIVE}\npzd = 17"), "`pzd` cannot be 17"),
        (format!("{DRIVE}\npzd = 0\npkw = 0"), "both 0"),
        (format!("{DRIVE}\npzd = 0\nsafe = 1"), "`safe` needs process data"),
        (format!("{DRIVE}\nsafe = [1, 2, 3]"), "a list of 2"),
        (format!("{DRIVE}\npdz = 3"), "unknown key `pdz`"),
        (format!("{DRIVE}\n[[port.drive]]\nname = 'e'\nnode = 1"), "`node` \"1\" is already used"),
        (format!("{DRIVE}\n").repeat(32), "takes 31 drives"),
        (format!("format = '7E1'\n{DRIVE}"), "`format` must have 8 data bits"),
        (format!("flow = 'xon-xoff'\n{DRIVE}"), "`flow` cannot be"),
    ] {
        for role in ["master", "slave"] {
            let refusal = refusal(&format!("protocol = 'uss-{role}'\n{keys}"));
            assert!(refusal.contains(message), "{refusal}");
        }
    }
    assert!(refusal("protocol = 'uss-slave'").contains("[[port.drive]]"));
}

#[test]
fn a_drive_that_nothing_would_stop_gets_a_warning() {
    let warnings =
        |keys| Plan::from_text(config(&format!("protocol = 'uss-master'\n{DRIVE}\n{keys}"))).unwrap().warnings;
    assert!(matches!(&warnings("")[..], [only] if only.message.contains("watchdog_ms")));
    assert!(warnings("safe = 0")[0].message.contains("bit 10"));
}
