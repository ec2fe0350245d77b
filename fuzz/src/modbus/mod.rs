//! Modbus frames in both encodings, and the variables of both roles.

mod master;
mod slave;

pub use master::Units;
pub use slave::Scada;

use crate::input::Input;
use crate::record::{Heard, word};

#[derive(Clone, Copy)]
enum Encoding {
    Rtu,
    Ascii,
}

fn crc_step(crc: u16, byte: &u8) -> u16 {
    (0..8).fold(crc ^ u16::from(*byte), |crc, _| (crc >> 1) ^ ((crc & 1) * 0xA001))
}

fn sum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

impl Encoding {
    fn choose(input: &mut Input, role: &str) -> (Self, String) {
        let (encoding, name) = input.pick(&[(Self::Rtu, "rtu"), (Self::Rtu, "rtu"), (Self::Ascii, "ascii")]);
        let strict = if name == "rtu" && input.rarely() { "strict_timing = true\n" } else { "" };
        let keys = input.keys(&[
            ("baud", &["", "1200", "115200"]),
            ("frame_gap_us", &["", "", "0", "20000"]),
            ("capacity", &["300", "16"]),
            ("queue", &["2", "1"]),
        ]);
        (encoding, format!("protocol = 'modbus-{name}-{role}'\n{strict}{keys}"))
    }

    /// The wire's bytes for a unit and a PDU.
    fn seal(self, frame: &[u8]) -> Vec<u8> {
        match self {
            Self::Rtu => [frame, &frame.iter().fold(0xFFFF, crc_step).to_le_bytes()].concat(),
            Self::Ascii => {
                let nibbles = [frame, &[sum(frame).wrapping_neg()]].concat().into_iter().flat_map(|b| [b >> 4, b & 15]);
                [b':'].into_iter().chain(nibbles.map(|n| b"0123456789ABCDEF"[usize::from(n)])).chain(*b"\r\n").collect()
            }
        }
    }

    /// The unit and PDU of what the port has sent, which must be one whole frame.
    fn open(self, wire: &[u8]) -> Vec<u8> {
        let frame = match self {
            Self::Rtu => wire[..wire.len() - 2].to_vec(),
            Self::Ascii => from_hex(&wire[1..wire.len() - 4]).expect("not hex"),
        };
        // Function 8 can change the last character of an ASCII frame.
        let fixed = wire.len() - usize::from(matches!(self, Self::Ascii));
        assert!((2..=254).contains(&frame.len()) && self.seal(&frame)[..fixed] == wire[..fixed], "a bad frame");
        frame
    }

    /// Every frame with a right checksum that can be read into what was heard, and whose unit and function `fit`.
    fn frames(self, heard: Heard, fit: impl Fn(u8, u8) -> bool) -> Vec<Vec<u8>> {
        let mut frames = Vec::new();
        for run in heard.runs() {
            if matches!(self, Self::Ascii) {
                let texts = run.split(|c| *c == b':').skip(1).filter_map(|text| text.split(|c| *c == b'\r').next());
                let good = texts.filter_map(from_hex).filter(|f| f.len() > 2 && sum(f) == 0 && fit(f[0], f[1]));
                frames.extend(good.map(|frame| frame[..frame.len() - 1].to_vec()));
                continue;
            }
            for start in (0..run.len().saturating_sub(3)).filter(|start| fit(run[*start], run[start + 1])) {
                let mut crc = 0xFFFF;
                for (end, byte) in run.iter().enumerate().skip(start).take(256) {
                    crc = crc_step(crc, byte);
                    if crc == 0 && end >= start + 3 {
                        frames.push(run[start..end - 1].to_vec());
                    }
                }
            }
        }
        frames
    }

    /// Asserts that the frame came after `cursor`, and moves that on, so that it cannot count twice.
    fn check_came(self, frame: &[u8], heard: Heard, cursor: &mut usize) {
        let rest = Heard(&heard.0[*cursor..]);
        match self {
            Self::Rtu => *cursor += rest.position(&self.seal(frame)).expect("this frame never came") + 1,
            Self::Ascii => assert!(self.frames(rest, |_, _| true).iter().any(|f| f == frame), "this frame never came"),
        }
    }
}

fn from_hex(text: &[u8]) -> Option<Vec<u8>> {
    let digit = |c: &u8| char::from(*c).to_digit(16).map(|digit| digit as u8);
    text.chunks(2).map(|pair| Some(digit(&pair[0])? << 4 | digit(pair.get(1)?)?)).collect()
}

/// A variable: its table's header, its unit, its table by the function that reads it, its address, and other keys.
struct Point(&'static str, u8, u8, usize, &'static str);

impl Point {
    fn tables(points: &[Self]) -> String {
        let table = |(id, Self(access, unit, table, address, keys)): (usize, &Self)| {
            let table = ["coil", "discrete", "holding", "input"][usize::from(*table) - 1];
            let unit = if (*access, *unit) == ("serve", 0) { String::new() } else { format!("unit = {unit}\n") };
            format!("[[port.{access}]]\nname = 'v{id}'\n{unit}table = '{table}'\naddress = {address}\n{keys}\n")
        };
        points.iter().enumerate().map(table).collect()
    }
}

/// The bytes that one address of a table takes in a variable.
fn cell_size(table: u8) -> usize {
    if table <= 2 { 1 } else { 2 }
}

/// `count` addresses of a table as a variable holds them.
fn cells(table: u8, count: usize, data: &[u8]) -> Option<Vec<u8>> {
    match table {
        1 | 2 => (data.len() == count.div_ceil(8)).then(|| (0..count).map(|at| data[at / 8] >> (at % 8) & 1).collect()),
        _ => (data.len() == 2 * count).then(|| data.to_vec()),
    }
}

/// The table, first address and values of a well-formed request that writes whole values.
fn written(frame: &[u8]) -> Option<(u8, usize, Vec<u8>)> {
    let counted = |table, rest: &[u8]| {
        let data = rest.get(5..).filter(|data| data.len() == usize::from(rest[4]))?;
        Some((table, word(rest, 0), cells(table, word(rest, 2), data)?))
    };
    match &frame[1..] {
        [5, _, _, bit @ (0 | 0xFF), 0] => Some((1, word(frame, 2), vec![bit & 1])),
        [6, _, _, high, low] => Some((3, word(frame, 2), vec![*high, *low])),
        [15, rest @ ..] => counted(1, rest),
        [16, rest @ ..] | [23, _, _, _, _, rest @ ..] => counted(3, rest),
        _ => None,
    }
}

/// A well-formed request, mostly for low addresses.
fn request(input: &mut Input, units: &[u8]) -> Vec<u8> {
    let number = |input: &mut Input, usual| if input.rarely() { input.word() } else { input.below(usual) as u16 };
    let (unit, function) =
        (input.pick(units), input.pick(&[3, 1, 2, 4, 5, 6, 15, 16, 22, 23, 7, 8, 11, 12, 17, 43, 65]));
    let (address, count) = (number(input, 24).to_be_bytes(), number(input, 9).wrapping_add(1));
    let span = [address, count.to_be_bytes()].concat();
    let values = |input: &mut Input, size: usize| [&span[..], &[size as u8], &input.fill(size % 256)].concat();
    let data = match function {
        1..=4 => span.clone(),
        5 => [address, [input.pick(&[0, 0xFF]), 0]].concat(),
        6 => [&address[..], &input.fill(2)].concat(),
        8 => [number(input, 22).to_be_bytes(), [input.byte(), 0]].concat(),
        15 => values(input, usize::from(count).div_ceil(8)),
        16 => values(input, 2 * usize::from(count)),
        22 => [&address[..], &input.fill(4)].concat(),
        23 => {
            [&number(input, 24).to_be_bytes()[..], &[0, input.byte()], &values(input, 2 * usize::from(count))].concat()
        }
        43 => vec![14, input.below(6) as u8, input.byte()],
        65 => input.bytes(260),
        _ => Vec::new(),
    };
    [&[unit, function], &data[..]].concat()
}

/// A reply that fits a request.
fn reply(input: &mut Input, request: &[u8]) -> Vec<u8> {
    let [unit, function, ..] = *request else { return input.bytes(20) };
    if input.rarely() {
        return vec![unit, function | 0x80, input.below(12) as u8];
    }
    let count = word(request, 4);
    let size = match function {
        1 | 2 => count.div_ceil(8) % 256,
        3 | 4 | 23 => 2 * count % 256,
        12 | 17 => input.below(20),
        5 | 6 | 8 | 22 => return request.to_vec(),
        11 | 15 | 16 => return request.iter().copied().chain([0; 4]).take(6).collect(),
        _ => return [&[unit, function], &input.bytes(260)[..]].concat(),
    };
    [&[unit, function, size as u8], &input.fill(size)[..]].concat()
}
