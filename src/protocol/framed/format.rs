//! What surrounds the user data in one direction.
//!
//! A telegram is a body and a trailer. The body is the start and the user data, with the length
//! field somewhere in it. The trailer is the checksum and the end, in either order.

use std::ops::RangeInclusive;

use super::{Checksum, Number, Part};
use crate::protocol::{Buffer, Fault};

/// The most bytes in a start, an end or a checksum's prefix.
pub const MAX_MARKER: usize = 8;

/// Room for an end, a prefix, and the widest CRC in decimal.
type Trailer = heapless::Vec<u8, { 2 * MAX_MARKER + 25 }>;

/// How a telegram tells the amount of its user data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Fixed(usize),
    /// A field behind `offset` bytes of user data. Its value plus `adjust` more of them follow.
    Field {
        offset: usize,
        number: Number,
        adjust: i32,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Format {
    /// Any of these starts a telegram, and none contains another. A send gets the first.
    pub starts: Vec<Vec<u8>>,
    /// Whether the host sees and supplies the start.
    pub keep_start: bool,
    /// Whether a start may stand in the user data of a telegram that only its end delimits.
    pub start_in_data: bool,
    pub length: Option<Length>,
    pub checksum: Option<Checksum>,
    pub end: Vec<u8>,
    /// Bytes that are a telegram by themselves, with nothing around them.
    pub lone: Vec<u8>,
    /// What user data may consist of.
    pub characters: RangeInclusive<u8>,
    /// There are no telegrams: bytes pass through as they come.
    pub stream: bool,
}

impl Format {
    pub fn ends_by_silence(&self) -> bool {
        !self.stream && self.end.is_empty() && self.length.is_none()
    }

    /// Whether the first end that comes is the telegram's end.
    pub fn is_delimited(&self) -> bool {
        !self.end.is_empty() && self.length.is_none()
    }

    /// Whether a start inside a telegram means that it broke off and another has begun.
    pub(super) fn restarts(&self) -> bool {
        self.is_delimited() && !self.starts.is_empty() && !self.start_in_data
    }

    /// The most bytes on the wire for a channel of this capacity.
    pub(super) fn longest(&self, capacity: usize) -> usize {
        MAX_MARKER + self.field().1 + capacity + self.trailer_size()
    }

    /// The offset and size of the length field, or zeros.
    pub(super) fn field(&self) -> (usize, usize) {
        match self.length {
            Some(Length::Field { offset, number, .. }) => (offset, number.size),
            _ => (0, 0),
        }
    }

    pub(super) fn trailer_size(&self) -> usize {
        self.end.len() + self.checksum.as_ref().map_or(0, Checksum::size)
    }

    /// The bytes that follow the end.
    pub(super) fn size_after_end(&self) -> usize {
        self.checksum.as_ref().filter(|checksum| checksum.after_end).map_or(0, Checksum::size)
    }

    /// Makes the telegram for a job's bytes in `wire`, which has room for the [`longest`](Self::longest).
    pub(super) fn build(&self, job: &[u8], wire: &mut Buffer) -> Result<(), Fault> {
        wire.clear();
        if matches!(job, [byte] if self.lone.contains(byte)) {
            return append(wire, job);
        }
        let (start, data) = if self.keep_start {
            let start = self.starts.iter().find(|start| job.starts_with(start)).ok_or(Fault::INVALID_JOB)?;
            job.split_at(start.len())
        } else {
            (self.starts.first().map_or(&[][..], Vec::as_slice), job)
        };
        self.check_characters(data)?;
        let (front, back) = data.split_at_checked(self.field().0).ok_or(Fault::BAD_LENGTH)?;
        append(wire, start)?;
        append(wire, front)?;
        self.append_length(back.len(), wire)?;
        append(wire, back)?;
        let body = wire.len();
        let trailer = self.trailer(wire, start.len());
        append(wire, &trailer)?;

        // The partner would take such data for two telegrams.
        let splits = |at: usize| {
            wire[at..].starts_with(&self.end)
                || self.restarts() && self.starts.iter().any(|start| wire[at..body].starts_with(start))
        };
        let begins_lone = wire.first().is_some_and(|first| self.lone.contains(first));
        if begins_lone || self.is_delimited() && (start.len()..body).any(splits) {
            return Err(Fault::FORBIDDEN_CHARACTER);
        }
        // Two equal flags in a row are what stands between telegrams.
        let only_flags = self.restarts() && start == self.end && wire[start.len()..].starts_with(start);
        if wire.is_empty() || only_flags { Err(Fault::BAD_LENGTH) } else { Ok(()) }
    }

    fn append_length(&self, count: usize, wire: &mut Buffer) -> Result<(), Fault> {
        match self.length {
            Some(Length::Fixed(fixed)) if count > fixed => Err(Fault::TOO_LONG),
            Some(Length::Fixed(fixed)) if count < fixed => Err(Fault::BAD_LENGTH),
            Some(Length::Field { number, adjust, .. }) => {
                let value = (count as u128).checked_add_signed((-adjust).into()).ok_or(Fault::BAD_LENGTH)?;
                if !number.holds(value) {
                    return Err(Fault::TOO_LONG);
                }
                number.write(value).try_for_each(|character| append(wire, &[character]))
            }
            _ => Ok(()),
        }
    }

    /// The trailer that belongs to a body whose first `start` bytes are its start.
    pub(super) fn trailer(&self, body: &[u8], start: usize) -> Trailer {
        let end = self.end.iter().copied();
        let Some(checksum) = &self.checksum else { return end.collect() };
        let value = checksum.number.write(self.sum(checksum, body, start));
        let check = checksum.prefix.iter().copied().chain(value);
        if checksum.after_end { end.chain(check).collect() } else { check.chain(end).collect() }
    }

    /// Checks a whole telegram, and leaves in `data` what the host gets.
    pub(super) fn open(&self, wire: &[u8], start: usize, data: &mut Buffer) -> Result<(), Fault> {
        let size = wire.len().checked_sub(self.trailer_size()).filter(|size| *size >= start);
        let (body, trailer) = wire.split_at(size.ok_or(Fault::BAD_LENGTH)?);
        let check = match self.size_after_end() {
            0 => trailer.strip_suffix(self.end.as_slice()),
            _ => trailer.strip_prefix(self.end.as_slice()),
        };
        let check = check.ok_or(Fault::BAD_LENGTH)?;
        if let Some(checksum) = &self.checksum {
            let value = check.strip_prefix(checksum.prefix.as_slice()).and_then(|text| checksum.number.read(text));
            if value != Some(self.sum(checksum, body, start)) {
                return Err(Fault::CHECKSUM);
            }
        }
        let [start, front, _, back] = self.split(body, start);
        self.check_characters(front)?;
        self.check_characters(back)?;
        data.clear();
        [if self.keep_start { start } else { &[] }, front, back].into_iter().try_for_each(|part| append(data, part))
    }

    fn sum(&self, checksum: &Checksum, body: &[u8], start: usize) -> u128 {
        let [start, front, length, back] = self.split(body, start);
        let (end, prefix) = ((Part::End, self.end.as_slice()), (Part::Prefix, checksum.prefix.as_slice()));
        // Only an end that comes before the checksum can be covered, so this order is always the wire's.
        checksum.of(&[
            (Part::Start, start),
            (Part::Data, front),
            (Part::Length, length),
            (Part::Data, back),
            end,
            prefix,
        ])
    }

    /// A body's start, user data before the length field, length field, and other user data.
    fn split<'a>(&self, body: &'a [u8], start: usize) -> [&'a [u8]; 4] {
        let (offset, size) = self.field();
        let (start, rest) = body.split_at(start);
        let (front, rest) = rest.split_at(offset);
        let (length, back) = rest.split_at(size);
        [start, front, length, back]
    }

    fn check_characters(&self, data: &[u8]) -> Result<(), Fault> {
        data.iter().all(|byte| self.characters.contains(byte)).then_some(()).ok_or(Fault::FORBIDDEN_CHARACTER)
    }
}

fn append(buffer: &mut Buffer, bytes: &[u8]) -> Result<(), Fault> {
    buffer.extend(bytes).then_some(()).ok_or(Fault::TOO_LONG)
}
