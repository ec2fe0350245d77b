//! An error names the line, the key and what is allowed.

use ttyplc::{Plan, ValueType};

use crate::support::sim::{config, refusal};

const MASTER: &str = "protocol = 'modbus-rtu-master'";
const OUTPUT: &str = "[[port.write]]\nname = 'x'\nunit = 1\ntable = 'holding'\naddress = 0";

#[test]
fn a_wrong_key_of_a_port() {
    for (keys, expected) in [
        ("baud = 0", "7: `baud` cannot be 0; allowed: a whole number from 50 to 50000000"),
        ("baud = 9600.5", "7: `baud` cannot be 9600.5; allowed: a whole number"),
        ("baud = [9600]", "7: `baud` cannot be [9600]; allowed: a whole number"),
        ("format = '9E1'", "7: `format` cannot be \"9E1\"; allowed: data bits (5 to 8)"),
        ("priority = 100", "7: `priority` cannot be 100; allowed: a whole number from 1 to 99"),
        ("echo = 'maybe'", "7: `echo` cannot be \"maybe\"; allowed: true, false"),
        ("baudrate = 9600", "7: unknown key `baudrate` in [[port]]; did you mean `baud`?"),
        ("reply_timeout = 5", "7: unknown key `reply_timeout` in [[port]]; did you mean `reply_timeout_ms`?"),
        ("colour = 'red'", "7: unknown key `colour` in [[port]]; allowed here: baud, capacity"),
        ("format = 8N1", "7: `format = 8N1` is not TOML"),
        ("baud = 1200\nbaud = 2400", "8: `baud = 2400` is not TOML: duplicate key"),
        ("read = 5", "7: `read` cannot be 5; allowed: tables, each headed [[port.read]]"),
        ("echo = \"\\u001B[2J\"", "7: `echo` cannot be \"\\u{1b}[2J\""),
    ] {
        let message = refusal(&format!("{MASTER}\n{keys}"));
        assert!(message.starts_with(&format!("configuration:{expected}")), "{message}");
    }
}

#[test]
fn a_wrong_key_of_a_variable() {
    for (keys, expected) in [
        ("type = 'float'", "12: `type` cannot be \"float\"; allowed: u16, i16, u32"),
        ("count = 0", "12: `count` cannot be 0; allowed: a whole number from 1 to 65536"),
        ("safe = 65536", "12: `safe` cannot be 65536; allowed: a whole number from 0 to 65535"),
        ("count = 2\nsafe = [1]", "13: `safe` cannot be [1]; allowed: a whole number from 0 to 65535, or a list of 2"),
        ("type = 'f32'\nsafe = 1e39", "13: `safe` cannot be 1e39; allowed: a finite number that fits f32"),
        ("on_return = 'safe'", "12: `on_return` is \"safe\", so the variable needs a `safe` value"),
    ] {
        let message = refusal(&format!("{MASTER}\n{OUTPUT}\n{keys}"));
        assert!(message.starts_with(&format!("configuration:{expected}")), "{message}");
    }
}

#[test]
fn a_missing_key_or_its_misspelling() {
    let without = |old, new| refusal(&format!("{MASTER}\n{}", OUTPUT.replace(old, new)));
    assert!(without("\naddress = 0", "").contains(":7: `address` is missing in [[port.write]]; allowed: a whole"));
    assert!(
        without("address", "adress").contains(":11: unknown key `adress` in [[port.write]]; did you mean `address`")
    );
    for (text, expected) in [("", "`image` is missing"), ("[image]\nname = 'x'", "allowed: 1 to 256 [[port]]")] {
        let message = Plan::from_text(text).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}

#[test]
fn another_products_word_points_to_ours() {
    let points = |keys: String, ours: &str| {
        let message = refusal(&keys);
        assert!(message.contains(&format!("did you mean `{ours}`?")), "{message}");
    };
    for protocol in [MASTER, "protocol = 'rk512'"] {
        points(format!("{protocol}\ntimeout_ms = 500"), "reply_timeout_ms");
    }
    for key in ["parity = 'even'", "stop_bits = 1", "data_bits = 8"] {
        points(format!("{MASTER}\n{key}"), "format");
    }
    for word in ["slave", "slave_id", "id"] {
        points(format!("{MASTER}\n{}", OUTPUT.replace("unit", word)), "unit");
    }
    points("protocol = '3964r'\npriority = 'High'".into(), "conflict = \"high\"");
    assert!(!refusal(&format!("{MASTER}\npriority = 'high'")).contains("conflict"));
}

#[test]
fn safe_is_one_value_for_all_elements_or_a_list() {
    let safe = |keys: &str| {
        let plan = Plan::from_text(config(&format!("{MASTER}\n{OUTPUT}\n{keys}"))).unwrap();
        plan.ports[0].variables[0].safe.clone().unwrap()
    };
    assert_eq!(safe("count = 2\nsafe = 0x047E"), [0x047E_u16.to_ne_bytes(); 2].concat());
    assert_eq!(safe("type = 'i16'\ncount = 2\nsafe = [-1, 2]"), [(-1_i16).to_ne_bytes(), 2_i16.to_ne_bytes()].concat());
    assert_eq!(safe("type = 'f32'\nsafe = 2"), 2_f32.to_ne_bytes());
    assert_eq!(safe("type = 'u64'\nsafe = 18446744073709551615"), [0xFF; 8]);
}

#[test]
fn no_text_is_rounded_or_wrapped_into_a_value() {
    for (kind, text) in [
        (ValueType::Bool, "2"),
        (ValueType::I16, "32768"),
        (ValueType::I16, "0xFFFF"),
        (ValueType::U32, "1e3"),
        (ValueType::U16, "0x-1"),
        (ValueType::F32, "1,5"),
        (ValueType::F64, "nan"),
        (ValueType::U16, ""),
    ] {
        assert_eq!(kind.parse(text), None, "{kind:?} {text}");
    }
}
