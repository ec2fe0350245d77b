//! A device that speaks `ascii` or `stx-etx`, in a format that the input chooses.
//!
//! A second port with that format makes and reads its telegrams, so sending and receiving check each other.

use ttyplc::Plan;
use ttyplc::protocol::{Fault, Symbol};

use crate::input::Input;
use crate::record::Record;
use crate::script::Partner;
use crate::sim::{Port, config, ms};

const ASCII: &[(&str, &[&str])] = &[
    ("start", &["", "2", "'AAB'", "0x7E", "['$', '!!']\nkeep_start = true", "2\nstart_in_data = true"]),
    ("end", &["", "3", "[13, 10]", "0x7E", "'ABA'"]),
    (
        "length",
        &[
            "",
            "",
            "4",
            "{ size = 1 }",
            "{ size = 2, offset = 1, encoding = 'little-endian', adjust = -2 }",
            "{ size = 8, adjust = 3 }",
            "{ size = 2, encoding = 'decimal' }",
        ],
    ),
    (
        "checksum",
        &[
            "",
            "'xor'",
            "'crc-16-modbus'",
            "{ type = 'xor', encoding = 'hex', prefix = '*' }",
            "{ type = 'sum', encoding = 'decimal', skip = 1 }",
            "{ type = 'negated-sum', bits = 7, covers = ['start', 'data', 'end'], after_end = true }",
            "{ type = 'crc-82-darc', encoding = 'lower-hex', covers = ['length', 'data'] }",
        ],
    ),
    ("lone", &["", "", "[6, 0x15]"]),
];
const STX_ETX: &[(&str, &[&str])] =
    &[("start", &["", "[]", "[16, 2]", "[2, 2]"]), ("end", &["", "[]", "[13, 10]", "[16, 3]", "2"])];

pub struct Device {
    twin: Port,
    cursor: usize,
}

impl Device {
    fn encode(&mut self, data: &[u8]) -> Option<Vec<u8>> {
        self.twin.submit(data);
        self.twin.run(ms(10_000));
        self.twin.result().expect("no result").ok()?;
        Some(self.twin.sent.drain(..).flat_map(|sent| sent.bytes).collect())
    }

    fn data(input: &mut Input) -> Vec<u8> {
        let start: &[u8] = input.pick(&[&b""[..], b"$", b"!!"]);
        [start, &input.bytes(70)].concat()
    }
}

impl Partner for Device {
    fn new(input: &mut Input) -> Option<(Self, String)> {
        let (protocol, keys) = input.pick(&[("ascii", ASCII), ("ascii", ASCII), ("stx-etx", STX_ETX)]);
        let line = input.keys(&[
            ("format", &["", "", "'7E1'"]),
            ("char_timeout_ms", &["20", "", "0"]),
            ("capacity", &["16", "64"]),
            ("queue", &["2", "1"]),
        ]);
        let format = format!("protocol = '{protocol}'\n{line}{}", input.keys(keys));
        let modes = ["", "'client'", "'client'\nquiet_ms = 0", "'server'", "'send-only'", "'receive-only'"];
        let keys = format.clone() + &input.keys(&[("mode", &modes)]);
        [&format, &keys].iter().try_for_each(|keys| Plan::from_text(config(keys)).ok().map(drop))?;
        Some((Self { twin: Port::new(&format), cursor: 0 }, keys))
    }

    fn speak(&mut self, input: &mut Input, _: &Record) -> Vec<u8> {
        let data = Self::data(input);
        self.encode(&data).unwrap_or(data)
    }

    fn job(&mut self, input: &mut Input) -> Vec<u8> {
        Self::data(input)
    }

    fn check_sent(&mut self, bytes: &[u8], record: &mut Record) {
        self.twin.feed(bytes);
        self.twin.run(ms(10_000));
        let (data, fault) = self.twin.take().expect("what was sent is no telegram");
        assert_eq!((fault, self.twin.take()), (Fault::NONE, None), "what was sent is not one good telegram");
        record.job.claim(&data, 1);
    }

    fn check_delivered(&mut self, telegram: &[u8], record: &Record) {
        // A sender is stricter than a receiver, so not all that came can be made again. Then its data must have come,
        // as must that of a stream, which is joined across gaps.
        let whole = self.encode(telegram).filter(|wire| wire != telegram);
        let parts = whole.as_ref().map_or_else(|| telegram.chunks(1).collect(), |wire| vec![&wire[..]]);
        for part in parts {
            // Hex may come in either case.
            let is_like =
                |(symbol, byte): (&Symbol, &u8)| matches!(symbol, Symbol::Byte(b) if b.eq_ignore_ascii_case(byte));
            let mut windows = record.heard[self.cursor..].windows(part.len());
            self.cursor += 1 + windows.position(|window| window.iter().zip(part).all(is_like)).expect("it never came");
        }
    }
}
