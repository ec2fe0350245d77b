//! The master that a Modbus slave serves.

use ttyplc::RunState;

use super::*;
use crate::record::Record;
use crate::script::Partner;

const UNITS: [u8; 2] = [1, 7];
const POINTS: [Point; 8] = [
    Point("serve", 0, 3, 0, "count = 4"),
    Point("serve", 0, 3, 4, "type = 'f64'\ncount = 2\nsafe = 1.5"),
    Point("serve", 1, 3, 12, "count = 130"),
    Point("serve", 7, 3, 14, "type = 'u32'"),
    Point("serve", 0, 3, 65535, ""),
    Point("serve", 0, 1, 0, "count = 2001"),
    Point("serve", 7, 2, 3, "count = 9\nsafe = true"),
    Point("serve", 0, 4, 0, "type = 'i32'\ncount = 6"),
];

pub struct Scada {
    encoding: Encoding,
    /// The last request that the host was handed.
    referred: Vec<u8>,
    /// How much had been heard at the port's last two replies. A request can begin before one, and end after it.
    turns: [usize; 2],
    cursor: usize,
}

impl Partner for Scada {
    fn new(input: &mut Input) -> Option<(Self, String)> {
        let (encoding, link) = Encoding::choose(input, "slave");
        let keys = input.keys(&[("host_functions", &["65", "", "[3, 8, 16, 43]"]), ("host_timeout_ms", &["", "5"])]);
        let objects = [200, 201].map(|id| format!("{{ id = {id}, value = '{}' }}", "x".repeat(id))).join(", ");
        let keys = format!("{link}{keys}unit = {UNITS:?}\nidentification.object = [{objects}]\n");
        Some((Self { encoding, referred: vec![], turns: [0; 2], cursor: 0 }, keys + &Point::tables(&POINTS)))
    }

    fn speak(&mut self, input: &mut Input, _: &Record) -> Vec<u8> {
        let mut frame = request(input, &[1, 7, 1, 0, 9]);
        if input.rarely() {
            frame = reply(input, &frame);
        }
        self.encoding.seal(&input.bend(frame))
    }

    fn job(&mut self, input: &mut Input) -> Vec<u8> {
        reply(input, &self.referred)
    }

    fn check_sent(&mut self, bytes: &[u8], record: &mut Record) {
        let frame = self.encoding.open(bytes);
        assert!(UNITS.contains(&frame[0]) && record.state != RunState::Stop, "a reply in STOP, or for another unit");
        let is_hosts = record.job.is_live && frame == record.job.data;
        record.job.was_sent |= is_hosts;
        let fit = |unit, function| unit == frame[0] && (is_hosts || function == frame[1] & 0x7F);
        assert!(!self.encoding.frames(record.since(self.turns[0]), fit).is_empty(), "a reply without a request");
        assert!(record.turn < record.heard.len(), "two replies in a row");
        self.turns = [self.turns[1], record.heard.len()];
    }

    fn check_stored(&mut self, id: usize, value: &[u8], record: &Record) {
        let Point(_, own_unit, own_table, address, _) = POINTS[id];
        let fit = |unit, function| {
            let is_ours = unit == 0 || UNITS.contains(&unit) && [0, unit].contains(&own_unit);
            is_ours && [5, 6, 15, 16, 22, 23].contains(&function)
        };
        let size = cell_size(own_table);
        let explains = |frame: &Vec<u8>| match written(frame) {
            Some((table, first, values)) if table == own_table => {
                let from = address.max(first) * size;
                let to = (address * size + value.len()).min(first * size + values.len());
                from < to && value[from - address * size..][..to - from] == values[from - first * size..][..to - from]
            }
            _ => frame[1] == 22 && own_table == 3 && (address..address + value.len() / 2).contains(&word(frame, 2)),
        };
        assert!(record.state != RunState::Stop, "a write in STOP");
        assert!(self.encoding.frames(record.since(self.turns[0]), fit).iter().any(explains), "no request wrote this");
    }

    fn check_delivered(&mut self, telegram: &[u8], record: &Record) {
        assert!(telegram[0] == 0 || UNITS.contains(&telegram[0]), "another unit's request");
        self.encoding.check_came(telegram, record.since(0), &mut self.cursor);
        self.referred = telegram.to_vec();
    }
}
