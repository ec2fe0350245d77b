//! Function 43/14: reading the device's identification.

use std::collections::BTreeMap;

use crate::protocol::modbus::pdu::{Build, DEVICE_ID, Exception, Frame, MAX_PDU};

/// The last object id of the basic, regular and extended set.
const SET_ENDS: [u8; 3] = [0x02, 0x7F, 0xFF];
const ONE_OBJECT: u8 = 4;
/// Bytes in a reply's PDU before its first object.
const HEAD: usize = 7;

/// The objects by id. The ids 0 to 2 are there.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Identification(pub BTreeMap<u8, Vec<u8>>);

impl Identification {
    /// The longest value. An object is never split over two replies.
    pub const MAX_OBJECT: usize = MAX_PDU - HEAD - 2;

    /// `data` follows the function code, which `reply` already has.
    pub(super) fn serve(&self, data: &[u8], reply: &mut Frame) -> Result<(), Exception> {
        let (code, wanted) = match *data {
            [DEVICE_ID, code @ 1..=ONE_OBJECT, wanted] => (code, wanted),
            [] | [DEVICE_ID, ..] => return Err(Exception::VALUE),
            _ => return Err(Exception::FUNCTION),
        };
        let ids = match (SET_ENDS.get(usize::from(code) - 1), self.0.contains_key(&wanted)) {
            (None, true) => wanted..=wanted,
            (None, false) => return Err(Exception::ADDRESS),
            (Some(&last), true) if wanted <= last => wanted..=last,
            (Some(&last), _) => 0..=last,
        };
        let mut size = HEAD;
        let fitting = self.0.range(ids.clone()).take_while(|(_, value)| {
            size += 2 + value.len();
            size <= MAX_PDU
        });
        let count = fitting.count();
        let [more, next] = self.0.range(ids.clone()).nth(count).map_or([0, 0], |(id, _)| [0xFF, *id]);
        let highest = self.0.last_key_value().map_or(0, |(id, _)| *id);
        let conformity = 0x81 + SET_ENDS.partition_point(|last| *last < highest) as u8;
        reply.put(&[DEVICE_ID, code, conformity, more, next, count as u8]);
        for (id, value) in self.0.range(ids).take(count) {
            reply.put(&[*id, value.len() as u8]);
            reply.put(value);
        }
        Ok(())
    }
}
