//! What a Modbus frame says.

use std::ops::Range;

use crc::{CRC_16_MODBUS, Crc};
use ttyplc::Fault;
use ttyplc::protocol::modbus::pdu::*;

use super::few;

static CRC: Crc<u16> = Crc::<u16>::new(&CRC_16_MODBUS);
const MAX_RTU: usize = MAX_PDU + 3;

/// The unit and the PDU of a frame whose checksum is right.
pub fn unwrap(wire: &[u8], ascii: bool) -> Option<Vec<u8>> {
    if !ascii {
        return (wire.len() >= 4 && CRC.checksum(wire) == 0).then(|| wire[..wire.len() - 2].into());
    }
    let [b':', digits @ .., b'\r', _] = wire else { return None };
    let digit = |digit: &u8| char::from(*digit).to_digit(16);
    let byte = |pair: &[u8]| Some((digit(pair.first()?)? << 4 | digit(pair.get(1)?)?) as u8);
    let bytes: Vec<u8> = digits.chunks(2).map(byte).collect::<Option<_>>()?;
    let sum = bytes.iter().fold(0, |sum: u8, byte| sum.wrapping_add(*byte));
    (bytes.len() >= 3 && sum == 0).then(|| bytes[..bytes.len() - 1].into())
}

pub fn locate(bytes: &[u8], ascii: bool) -> Option<Range<usize>> {
    if ascii {
        return Some(bytes.iter().rposition(|byte| *byte == b':')?..bytes.len());
    }
    // Nearly always the frame ends with the bytes, or with a glitch behind it. A 00 behind a frame
    // leaves the CRC right, so the function's own length decides first.
    let ends = (bytes.len().saturating_sub(2)..=bytes.len()).rev();
    let places = ends.flat_map(|end| (end.saturating_sub(MAX_RTU)..end).map(move |start| start..end));
    let intact: Vec<_> = places.filter_map(|place| Some((unwrap(&bytes[place.clone()], false)?, place))).collect();
    let has_length = |pdu: &[u8]| [request_length(pdu), reply_length(pdu)].contains(&Length::Known(pdu.len()));
    intact.iter().find(|(frame, _)| has_length(&frame[1..])).or(intact.first()).map(|(_, place)| place.clone())
}

pub fn is_answered_alike(wire: &[u8], ascii: bool) -> bool {
    let repeated = |function| matches!(function, WRITE_COIL | WRITE_REGISTER | DIAGNOSTICS | WRITE_FILE | MASK_WRITE);
    unwrap(wire, ascii).is_some_and(|frame| repeated(frame[1]))
}

/// The length tells a request from a reply. Where it does not, `likely_request` does.
pub fn describe(wire: &[u8], ascii: bool, likely_request: bool) -> Option<String> {
    let frame = unwrap(wire, ascii)?;
    let (&unit, pdu) = frame.split_first()?;
    let who = if unit == BROADCAST { "broadcast".into() } else { format!("unit {unit}") };
    let function = pdu[0] & !EXCEPTION;
    let head = format!("{who} FC {function} {}", name(function));
    if let Some(Exception(code)) = exception(pdu) {
        return Some(format!("{head}: {}", Fault::MODBUS_EXCEPTION.with(code.into()).text().to_string_lossy()));
    }
    let (may_ask, may_reply) = (request_length(pdu).allows(pdu.len()), reply_length(pdu).allows(pdu.len()));
    let is_request = if may_ask == may_reply { likely_request } else { may_ask };
    let role = if is_request { "request" } else { "reply" };
    Some(match details(pdu, is_request).filter(|_| may_ask || may_reply) {
        Some(details) => format!("{head}, {role}: {details}"),
        None => format!("{head}, {role} with {} data bytes", pdu.len() - 1),
    })
}

fn name(function: u8) -> &'static str {
    match function {
        READ_COILS => "read coils",
        READ_DISCRETE => "read discrete",
        READ_HOLDING => "read holding",
        READ_INPUT => "read input",
        WRITE_COIL => "write coil",
        WRITE_REGISTER => "write register",
        READ_STATUS => "read status",
        DIAGNOSTICS => "diagnostics",
        EVENT_COUNTER => "event counter",
        EVENT_LOG => "event log",
        WRITE_COILS => "write coils",
        WRITE_REGISTERS => "write registers",
        REPORT_ID => "report id",
        READ_FILE => "read file",
        WRITE_FILE => "write file",
        MASK_WRITE => "mask write",
        READ_WRITE => "read and write",
        READ_FIFO => "read FIFO",
        ENCAPSULATED => "encapsulated",
        _ => "not standard",
    }
}

fn details(pdu: &[u8], is_request: bool) -> Option<String> {
    let span = |at| Some(format!("address {}, count {}", word(pdu, at)?, word(pdu, at + 2)?));
    Some(match (pdu[0], is_request) {
        (READ_COILS..=READ_INPUT, true) | (WRITE_COILS | WRITE_REGISTERS, false) => span(1)?,
        (READ_COILS | READ_DISCRETE, false) => bits(pdu.get(2..)?, usize::MAX),
        (READ_HOLDING | READ_INPUT | READ_WRITE, false) => registers(pdu.get(2..)?),
        (WRITE_COIL, _) => match word(pdu, 3)? as u16 {
            0 => format!("address {} = off", word(pdu, 1)?),
            COIL_ON => format!("address {} = on", word(pdu, 1)?),
            _ => return None,
        },
        (WRITE_REGISTER, _) => format!("address {} = {}", word(pdu, 1)?, word(pdu, 3)?),
        (WRITE_COILS, true) => format!("{} = {}", span(1)?, bits(pdu.get(6..)?, word(pdu, 3)?)),
        (WRITE_REGISTERS, true) => format!("{} = {}", span(1)?, registers(pdu.get(6..)?)),
        (READ_WRITE, true) => format!("read {}; write {} = {}", span(1)?, span(5)?, registers(pdu.get(10..)?)),
        (MASK_WRITE, _) => format!("address {}, AND {:04X}, OR {:04X}", word(pdu, 1)?, word(pdu, 3)?, word(pdu, 5)?),
        (DIAGNOSTICS, _) => format!("sub-function {}, data {}", word(pdu, 1)?, registers(pdu.get(3..)?)),
        _ => return None,
    })
}

fn registers(data: &[u8]) -> String {
    few(data.chunks_exact(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]]).to_string()))
}

fn bits(data: &[u8], count: usize) -> String {
    let mut cells = vec![0; count.min(8 * data.len())];
    unpack(data, 0, true, &mut cells);
    few(cells.iter().map(u8::to_string))
}
