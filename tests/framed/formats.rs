//! Lengths, checksums and markers in their combinations. Expected bytes are worked out by hand, or
//! are the check values that the CRC catalogue publishes.

use ttyplc::protocol::framed::Crc;
use ttyplc::protocol::{Fault, Symbol};

use crate::support::sim::{hex, ms};
use crate::{ascii, good, received, send};

#[track_caller]
fn both_ways(keys: &str, data: impl AsRef<[u8]>, wire: impl AsRef<[u8]>) {
    let mut port = ascii(keys);
    assert_eq!(send(&mut port, &data), good(&wire), "{keys}");
    for _ in 0..2 {
        port.feed_paced(wire.as_ref());
        port.run(ms(50));
    }
    assert_eq!(received(&mut port), vec![good(&data); 2], "{keys}");
}

#[test]
fn a_fixed_length_ends_a_telegram() {
    both_ways("length = 3", "abc", "abc");
    both_ways("length = 3\nstart = \"<\"\nend = \">\"", "><>", "<><>>");
    let mut port = ascii("length = 3");
    assert_eq!((send(&mut port, "ab"), send(&mut port, "abcd")), (Err(Fault::BAD_LENGTH), Err(Fault::TOO_LONG)));
    port.feed(b"abcdefg");
    port.run(ms(50));
    assert_eq!(received(&mut port), [good("abc"), good("def"), Err(Fault::INCOMPLETE)]);
}

#[test]
fn a_length_field_has_an_offset_a_size_an_encoding_and_an_adjustment() {
    both_ways("length = { size = 1 }", "", [0]);
    both_ways("length = { size = 2 }", "abc", b"\0\x03abc");
    both_ways("length = { size = 2, encoding = \"little-endian\", offset = 1 }", "abc", b"a\x02\0bc");
    both_ways("length = { size = 3, encoding = \"decimal\", adjust = -9 }", "abc", "012abc");
    both_ways("length = { size = 2, encoding = \"hex\", adjust = -9 }", "abc", "0Cabc");
    both_ways("length = { size = 1, encoding = \"lower-hex\", adjust = -9 }", "abc", "cabc");
    both_ways("length = { size = 8, adjust = 2 }", "abc", b"\0\0\0\0\0\0\0\x01abc");
    // A Modbus reply, whose CRC covers the byte count in the middle.
    let keys =
        "length = { size = 1, offset = 2 }\nchecksum = { type = \"crc-16-modbus\", covers = [\"data\", \"length\"] }";
    both_ways(keys, hex("11 03 AE 41 56 52 43 40"), hex("11 03 06 AE 41 56 52 43 40 49 AD"));
}

#[test]
fn a_send_that_the_length_field_cannot_describe_fails() {
    let mut port = ascii("length = { size = 1, offset = 2, adjust = 1 }");
    assert_eq!(send(&mut port, [0; 1]), Err(Fault::BAD_LENGTH));
    assert_eq!(send(&mut port, [0; 2]), Err(Fault::BAD_LENGTH));
    assert_eq!(send(&mut port, [0; 258]).unwrap()[2], 255);
    assert_eq!(send(&mut port, [0; 259]), Err(Fault::TOO_LONG));
}

#[test]
fn sums_have_a_type_a_width_a_range_and_an_encoding() {
    // The bytes of "xyz" add up to 0x16B, and their XOR is 0x7B.
    for (details, wire) in [
        (r#"type = "xor""#, &b"<xyz\x7B>"[..]),
        (r#"type = "sum""#, b"<xyz\x6B>"),
        (r#"type = "negated-sum""#, b"<xyz\x95>"),
        (r#"type = "inverted-sum""#, b"<xyz\x94>"),
        (r#"type = "sum", bits = 16"#, b"<xyz\x01\x6B>"),
        (r#"type = "sum", bits = 16, encoding = "little-endian""#, b"<xyz\x6B\x01>"),
        (r#"type = "sum", bits = 16, encoding = "decimal""#, b"<xyz00363>"),
        (r#"type = "sum", bits = 12, encoding = "lower-hex""#, b"<xyz16b>"),
        (r#"type = "sum", encoding = "hex", skip = 1"#, b"<xyzF3>"),
        (r#"type = "sum", encoding = "hex", covers = ["start", "data"]"#, b"<xyzA7>"),
        (r#"type = "sum", encoding = "hex", prefix = ";", covers = ["data", "prefix"]"#, b"<xyz;A6>"),
        (r#"type = "sum", encoding = "hex", after_end = true, covers = ["data", "end"]"#, b"<xyz>A9"),
    ] {
        both_ways(&format!("start = \"<\"\nend = \">\"\nchecksum = {{ {details} }}"), "xyz", wire);
    }
    both_ways("checksum = \"xor\"", "xyz", "xyz\x7B");
    both_ways("checksum = \"negated-sum\"\nformat = \"7E1\"", "xyz", "xyz\x15");
}

#[test]
fn every_crc_of_the_catalogue_gives_its_check_value() {
    assert_eq!(Crc::names().count(), 113);
    for name in Crc::names() {
        let (check, bits): (u128, _) = match Crc::named(name).unwrap() {
            Crc::U8(algorithm) => (algorithm.check.into(), algorithm.width),
            Crc::U16(algorithm) => (algorithm.check.into(), algorithm.width),
            Crc::U32(algorithm) => (algorithm.check.into(), algorithm.width),
            Crc::U64(algorithm) => (algorithm.check.into(), algorithm.width),
            Crc::U128(algorithm) => (algorithm.check, algorithm.width),
        };
        let keys = format!("end = \"\\n\"\nchecksum = {{ type = \"{name}\", encoding = \"hex\" }}");
        both_ways(&keys, "123456789", format!("123456789{check:00$X}\n", bits.div_ceil(4).into()));
    }
    both_ways("checksum = \"CRC-16/MODBUS\"", "123456789", b"123456789\x37\x4B");
    both_ways("checksum = \"crc-16-xmodem\"", "123456789", b"123456789\x31\xC3");
}

#[test]
fn a_binary_checksum_before_the_end_may_look_like_a_marker() {
    for checksum in ["xor", "sum", "crc-16-xmodem"] {
        let keys = format!("start = [2]\nend = [3]\nchecksum = \"{checksum}\"");
        let (mut sender, mut receiver, mut markers) = (ascii(&keys), ascii(&keys), 0);
        for data in (0x20..=0xFF).flat_map(|last| (0x20..0x30).map(move |first| [first, last])) {
            let wire = send(&mut sender, data).unwrap();
            markers += usize::from(matches!(wire[3], 2 | 3));
            receiver.feed(&wire);
            assert_eq!(received(&mut receiver), [good(data)], "{wire:02X?}");
        }
        assert!(markers > 10);
    }
}

#[test]
fn data_that_would_split_its_telegram_is_not_sent() {
    let mut port = ascii("start = \"$\"\nend = \"\\r\\n\"");
    for data in ["stop\r\nstart", "line\r\n", "a$b"] {
        assert_eq!(send(&mut port, data), Err(Fault::FORBIDDEN_CHARACTER));
    }
    both_ways("end = \"\\r\\n\"", "\na\r", "\na\r\r\n");
    assert_eq!(send(&mut ascii("end = \";;\""), "a;"), Err(Fault::FORBIDDEN_CHARACTER));
    both_ways("start = \":\"\nend = \";\"\nstart_in_data = true", "12:30", ":12:30;");
}

#[test]
fn a_byte_that_the_data_bits_would_cut_is_not_sent() {
    assert_eq!(send(&mut ascii("format = \"7E1\""), [0x80]), Err(Fault::FORBIDDEN_CHARACTER));
}

#[test]
fn one_flag_can_be_both_start_and_end() {
    let mut port = ascii("start = \"~\"\nend = \"~\"");
    port.feed(b"tail~~one~~two~");
    assert_eq!(received(&mut port), [good("one"), good("two")]);
}

#[test]
fn a_lone_byte_counts_only_between_telegrams() {
    let keys = "start = [2]\nend = [3]\nlone = [6, 0x15]";
    both_ways(keys, [6], [6]);
    both_ways(keys, [6, 6], [2, 6, 6, 3]);
    let mut port = ascii(keys);
    port.feed_symbols(&[Symbol::Byte(2), Symbol::Damaged, Symbol::Byte(6), Symbol::Byte(3)]);
    port.run(ms(50));
    port.feed(&[0x15]);
    assert_eq!(received(&mut port), [Err(Fault::DAMAGED), good([0x15])]);
}

#[test]
fn a_char_timeout_alone_makes_telegrams_and_zero_waits_for_ever() {
    let mut port = ascii("char_timeout_ms = 10");
    port.feed_paced(b"slow");
    port.run(ms(10));
    assert_eq!(received(&mut port), [good("slow")]);

    let mut port = ascii("end = \"\\r\"\nchar_timeout_ms = 0");
    for byte in b"typed\r" {
        port.run(ms(60_000));
        port.feed(&[*byte]);
    }
    assert_eq!(received(&mut port), [good("typed")]);
}
