//! A file as people save and type it gives the plan of the clean file, or a message that names the cause.

use ttyplc::Plan;

use crate::support::sim::{config, refusal};

const PLANT: &str = include_str!("plant.toml");

/// All that a plan makes the driver do.
#[track_caller]
fn meaning(file: impl AsRef<[u8]>) -> String {
    let plan = Plan::from_text(file).unwrap_or_else(|error| panic!("{error}"));
    let ports = plan.ports.iter();
    let ports =
        ports.map(|p| (&p.name, p.protocol, &p.line, p.optional, p.scheduling, p.channel, &p.settings, &p.variables));
    format!("{:?} {:?} {:?}", plan.image, ports.collect::<Vec<_>>(), plan.warnings)
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    text.chars().map(|c| u8::try_from(c).unwrap()).collect()
}

/// The sample with each plain `key = value` line rewritten.
fn retyped(change: impl Fn(&str, &str) -> Option<String>) -> String {
    let line = |line: &str| {
        let changed = line.split_once(" = ").and_then(|(key, value)| Some(format!("{key} = {}", change(key, value)?)));
        changed.unwrap_or(line.into()) + "\n"
    };
    let text: String = PLANT.lines().map(line).collect();
    assert_ne!(text, PLANT);
    text
}

#[test]
fn the_sample_has_every_protocol() {
    let plan = Plan::from_text(PLANT).unwrap();
    let message = refusal("protocol = 'none'");
    for protocol in message.split("allowed: ").nth(1).unwrap().split(", ") {
        assert!(plan.ports.iter().any(|port| port.protocol == protocol), "{protocol}");
    }
    assert_eq!(plan.warnings, []);
}

#[test]
fn as_editors_save_it() {
    let (windows, clean) = (PLANT.replace('\n', "\r\n"), meaning(PLANT));
    let marked = format!("\u{FEFF}{windows}");
    for (form, bytes) in [
        ("CR LF", windows.clone().into_bytes()),
        ("CR", PLANT.replace('\n', "\r").into()),
        ("no last line end", PLANT.trim_end().into()),
        ("byte-order mark", marked.clone().into()),
        ("joined files", PLANT.replace("[[port]]", "\u{FEFF}[[port]]").into()),
        ("Ctrl-Z", format!("{windows}\u{1A}").into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 LE without a mark", utf16(PLANT, u16::to_le_bytes)),
        ("UTF-16 BE without a mark", utf16(PLANT, u16::to_be_bytes)),
        ("Windows-1252", windows_1252(&windows.replace("\r\nunit = 1\r", "\r\nunit = 1 # Zähler\r"))),
        ("tabs and indents", PLANT.replace(" = ", "\t=\t").replace('\n', " \n  ").into()),
    ] {
        assert!(meaning(bytes) == clean, "{form}");
    }
}

#[test]
fn as_people_type_it() {
    let is_word = |key: &str| !["name", "device", "vendor", "start"].contains(&key);
    let word = |change: fn(&str) -> String| {
        retyped(|key, value| (is_word(key) && value.starts_with('"')).then(|| change(value)))
    };
    let number = |change: fn(u32) -> String| retyped(|_, value| value.parse().ok().map(change));
    let clean = meaning(PLANT);
    for (form, text) in [
        ("capitals", word(str::to_uppercase)),
        ("small letters, as in 8e1", word(str::to_lowercase)),
        ("underscores", word(|word| word.replace('-', "_"))),
        ("spaces", word(|word| word.replace('-', " "))),
        ("mixed case", PLANT.replace("modbus-rtu-master", "Modbus-RTU-Master").replace("\"data\"", "\"Data\"")),
        ("dashes in a format", PLANT.replace("8E1", "8-E-1")),
        ("a catalogue's spelling", PLANT.replace("crc-16-modbus", "CRC-16/MODBUS")),
        ("single quotes", PLANT.replace('"', "'")),
        (
            "a pasted path",
            retyped(|key, value| (key == "device").then(|| format!("\" {} \"", value.trim_matches('"')))),
        ),
        ("numbers in quotes", number(|number| format!("\"{number}\""))),
        ("hex", number(|number| format!("0x{number:04X}"))),
        ("hex in quotes", number(|number| format!("\"0X{number:x}\""))),
        ("IEC 61131 hex in quotes", number(|number| format!("\"16#{number:X}\""))),
        ("grouped digits", PLANT.replace("19200", "19_200")),
        ("switches in quotes", PLANT.replace("true", "\"True\"").replace("false", "'FALSE'")),
        ("lists in quotes", PLANT.replace("[13, 10]", "['13', '0x0A']").replace("[1150, 0]", "['0x047E', '0']")),
        ("text for bytes", PLANT.replace("[13, 10]", "\"\\r\\n\"").replace("[2]", "2")),
        ("a mode without its zero", PLANT.replace("\"0660\"", "660")),
        ("a comment close to its value", PLANT.replace("count = 16", "count = 16# alarms")),
    ] {
        assert!(text != PLANT && meaning(text) == clean, "{form}");
    }
}

#[test]
fn what_is_not_toml_gets_its_cure() {
    for (typed, cure) in [
        ("format = 8N1", "text needs quotes, as in \"8N1\""),
        ("rs485 = kernel", "text needs quotes"),
        ("format = “8E1”", "“ is a typographic quote"),
        ("baud =\u{A0}9600", "U+00A0 looks like a space"),
        ("\u{200B}baud = 9600", "U+200B"),
        ("echo = TRUE", "write true"),
        ("baud = 09600", "leave out the leading zeros"),
        ("baud = 0X2580", "a small x"),
        ("baud = 19,200", "thousands with no mark"),
        ("reply_timeout_ms = 200ms", "write only the number"),
        ("baud = 9600;", "a line ends without ;"),
        ("// the meters", "a comment starts with #"),
    ] {
        let message = refusal(&format!("protocol = 'modbus-rtu-master'\n{typed}"));
        assert!(message.starts_with("configuration:7: ") && message.contains(cure), "{message}");
    }
}

#[test]
fn what_could_mean_two_things_is_refused() {
    let drive = "protocol = 'uss-master'\n[[port.drive]]\nname = 'pump'\nnode = 1\nsafe";
    assert!(refusal(&format!("{drive} = 16#047E")).contains(":10: `16#047E` would be 16, because # starts a comment"));
    assert!(refusal(&format!("{drive} = [2#0111_1110, 0]")).contains("write 0b0111_1110"));
    assert!(refusal("protocol = 'ascii'\nbaud = 19.200").contains(":7: `baud` cannot be 19.200; allowed: a whole"));
    for marker in
        [r"'\r\n'", "'CRLF'", "'<CR><LF>'", "'etx'", "'13'", "'0x0D'", "'0D 0A'", "'$R$L'", "'$0D'", "'16#0D'"]
    {
        for keys in ["end = @", "start = ['$', @]", "receive.lone = @", "checksum = { type = 'xor', prefix = @ }"] {
            let message = refusal(&format!("protocol = 'ascii'\n{}", keys.replace('@', marker)));
            assert!(message.contains(":7: ") && message.contains("or stand for others"), "{message}");
        }
    }
    for marker in ["$", "$GP", "*", " ", ",", "OK", "ST,", "@0", ">", r"\"] {
        meaning(config(&format!("protocol = 'ascii'\nstart = '{marker}'")));
    }
}

#[test]
fn an_encoding_is_never_guessed_where_it_matters() {
    let error = Plan::from_text(windows_1252(&PLANT.replace("ttyUSB0", "zähler"))).unwrap_err();
    assert_eq!(error.to_string(), "configuration:9: `device` is in an unknown encoding; save the file as UTF-8");
    let utf32: Vec<u8> = format!("\u{FEFF}{PLANT}").chars().flat_map(|c| u32::from(c).to_le_bytes()).collect();
    assert!(Plan::from_text(utf32).unwrap_err().message.contains("UTF-32"));
}

#[test]
fn every_misspelt_key_gets_its_suggestion() {
    let (lines, mut unhelpful): (Vec<_>, Vec<_>) = (PLANT.lines().collect(), Vec::new());
    for (at, (key, value)) in lines.iter().enumerate().filter_map(|(at, line)| Some((at, line.split_once(" = ")?))) {
        for typo in [key.to_uppercase(), format!("{key}{}", &key[key.len() - 1..])] {
            let line = format!("{typo} = {value}");
            let error = Plan::from_text([&lines[..at], &[&line], &lines[at + 1..]].concat().join("\n")).unwrap_err();
            if error.line != at + 1 || !error.message.contains(&format!("did you mean `{key}`?")) {
                unhelpful.push(format!("{typo}: {error}"));
            }
        }
    }
    assert!(unhelpful.is_empty(), "{unhelpful:#?}");
}
