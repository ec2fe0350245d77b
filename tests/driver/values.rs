//! Values of every type, in every order, against what pymodbus holds.

use serde_json::{Value, json};

use crate::support::peers::Pymodbus;
use crate::support::pty::Wire;
use crate::support::rig::{Rig, port, succeeds, until};

/// For each type, its extremes and a value whose bytes all differ.
fn samples() -> [(&'static str, Value); 8] {
    [
        ("u16", json!([0, 0x1234, u16::MAX])),
        ("i16", json!([i16::MIN, -0x1234, i16::MAX])),
        ("u32", json!([1, 0x1234_5678, u32::MAX])),
        ("i32", json!([i32::MIN, -0x1234_5678, i32::MAX])),
        ("u64", json!([1, 0x0123_4567_89AB_CDEF_u64, u64::MAX])),
        ("i64", json!([i64::MIN, -0x0123_4567_89AB_CDEF_i64, i64::MAX])),
        ("f32", json!([-1.5, 4660.25, 0.015625])),
        ("f64", json!([-1.5, 1_234.567_891_234_5, 1e300])),
    ]
}

fn table(access: &str, name: &str, table: &str, address: u16, more: &str) -> String {
    format!("[[port.{access}]]\nname = '{name}'\nunit = 1\ntable = '{table}'\naddress = {address}\n{more}\n")
}

fn start(variables: &str) -> (Wire, Pymodbus, Rig) {
    let wire = Wire::start(2, "--unpaced");
    let slave = Pymodbus::rtu(&wire.links[1], &[1]);
    let keys = format!("protocol = 'modbus-rtu-master'\nbaud = 115200\nreply_timeout_ms = 10000\n{variables}");
    let rig = Rig::new(&port("line", &wire.links[0], &keys));
    (wire, slave, rig)
}

#[track_caller]
fn good_values(rig: &Rig, name: &str) -> Value {
    until(&format!("`{name}` to be good"), || rig.get(name)["quality"] == "good");
    rig.get(name)["values"].take()
}

fn set(rig: &Rig, name: &str, values: &Value) {
    succeeds(rig.command("set").arg(name).args(values.as_array().unwrap().iter().map(Value::to_string)));
    assert_eq!(&good_values(rig, name), values);
}

#[test]
fn every_type_in_every_order_is_read_and_written() {
    let orders = ["abcd", "cdab", "badc", "dcba"];
    let cases: Vec<_> = samples().into_iter().flat_map(|(k, v)| orders.map(|order| (k, order, v.clone()))).collect();
    let cases: Vec<_> = cases.into_iter().zip((0..).step_by(12)).collect();
    let mut variables = String::new();
    for ((kind, order, _), address) in &cases {
        let more = format!("type = '{kind}'\norder = '{order}'\ncount = 3");
        variables += &table("read", &format!("input_{kind}_{order}"), "input", *address, &more);
        variables += &table("read", &format!("holding_{kind}_{order}"), "holding", *address, &more);
        variables += &table("write", &format!("out_{kind}_{order}"), "holding", 1000 + address, &more);
    }
    let (_wire, slave, rig) = start(&variables);
    for ((kind, order, values), address) in &cases {
        for table in ["input", "holding"] {
            slave.set_typed(1, table, *address, kind, order, values.clone());
        }
    }
    let _driver = rig.run();
    for ((kind, order, values), address) in &cases {
        for table in ["input", "holding"] {
            assert_eq!(&good_values(&rig, &format!("{table}_{kind}_{order}")), values, "{table} {kind} {order}");
        }
        set(&rig, &format!("out_{kind}_{order}"), values);
        assert_eq!(&slave.get_typed(1, "holding", 1000 + address, kind, order, 3), values, "{kind} {order}");
    }
}

#[test]
fn bits_and_long_variables_are_read_and_written() {
    let variables = [
        table("read", "coils", "coil", 3, "count = 2100"),
        table("read", "contacts", "discrete", 5, "count = 13"),
        table("read", "curve", "input", 0, "type = 'u32'\ncount = 200"),
        table("write", "relay", "coil", 5000, ""),
        table("write", "relays", "coil", 5002, "count = 2100"),
        table("write", "recipe", "holding", 1, "type = 'u32'\ncount = 200"),
    ];
    let (_wire, slave, rig) = start(&variables.concat());
    let mut random = fastrand::Rng::with_seed(2);
    let bits: Vec<bool> = (0..2100).map(|_| random.bool()).collect();
    let cells: Vec<u16> = bits.iter().map(|bit| u16::from(*bit)).collect();
    let numbers = json!((0..200).map(|_| random.u32(..)).collect::<Vec<_>>());
    slave.set(1, "coil", 3, &cells);
    slave.set(1, "discrete", 5, &cells[..13]);
    slave.set_typed(1, "input", 0, "u32", "abcd", numbers.clone());

    let _driver = rig.run();
    assert_eq!(good_values(&rig, "coils"), json!(bits));
    assert_eq!(good_values(&rig, "contacts"), json!(bits[..13]));
    assert_eq!(good_values(&rig, "curve"), numbers);
    set(&rig, "relay", &json!([true]));
    set(&rig, "relays", &json!(bits));
    set(&rig, "recipe", &numbers);
    assert_eq!(slave.get(1, "coil", 5000, 2102), [&[1, 0], &cells[..]].concat());
    assert_eq!(slave.get_typed(1, "holding", 1, "u32", "abcd", 200), numbers);
}
