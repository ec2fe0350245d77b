//! A job as the host puts it into the channel: twelve bytes, and behind them the data of a SEND.

use super::wire::{Area, Command, Direction, Flag, Place};
use crate::protocol::Fault;
use crate::protocol::siemens::MAX_DATA;

/// Bytes in front of a job's data.
pub const JOB_HEADER: usize = 12;

/// Checks a job, and gives its command and its data. The data of a SEND may be one byte short.
pub fn parse_job(job: &[u8]) -> Result<(Command, &[u8]), Fault> {
    let (header, data) = job.split_first_chunk::<JOB_HEADER>().ok_or(Fault::BAD_LENGTH)?;
    let command = parse_job_header(header).ok_or(Fault::INVALID_JOB)?;
    let fits = match command.direction {
        Direction::Send => data.len().next_multiple_of(2) == command.size(),
        Direction::Fetch => data.is_empty(),
    };
    match command.size() {
        size if size > MAX_DATA => Err(Fault::TOO_LONG),
        size if size == 0 || !fits => Err(Fault::BAD_LENGTH),
        _ => Ok((command, data)),
    }
}

/// The command of a job; `None` if a field is out of range.
pub fn parse_job_header(header: &[u8; JOB_HEADER]) -> Option<Command> {
    let [kind, area, db, cpu @ 0..=4, a0, a1, l0, l1, use_flag, flag_byte, flag_bit, 0] = *header else { return None };
    let place = Place { area: Area::from_letter(area)?, db, address: u16::from_ne_bytes([a0, a1]) };
    let direction = match kind {
        b'S' if place.area.has_blocks() => Direction::Send,
        b'F' => Direction::Fetch,
        _ => return None,
    };
    // A flag that is named but not switched on would leave the data unguarded without a word.
    let flag = match (use_flag, flag_byte, flag_bit) {
        (0, 0, 0) => None,
        (1, byte, bit) => Some(Flag::new(byte, bit)?),
        _ => return None,
    };
    let reachable = if place.area.has_blocks() { place.address <= 255 } else { db == 0 };
    reachable.then_some(Command { direction, place, length: u16::from_ne_bytes([l0, l1]), flag, cpu })
}

/// The bytes in front of a job's data.
pub fn job_header(command: &Command) -> [u8; JOB_HEADER] {
    let Command { direction, place, length, flag, cpu } = *command;
    let kind = if direction == Direction::Send { b'S' } else { b'F' };
    let ([a0, a1], [l0, l1]) = (place.address.to_ne_bytes(), length.to_ne_bytes());
    let [use_flag, flag_byte, flag_bit] = flag.map_or([0; 3], |flag| [1, flag.byte(), flag.bit()]);
    [kind, place.area.letter(), place.db, cpu, a0, a1, l0, l1, use_flag, flag_byte, flag_bit, 0]
}
