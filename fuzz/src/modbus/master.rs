//! The units that a Modbus master polls.

use super::*;
use crate::record::Record;
use crate::script::Partner;

const POINTS: [Point; 11] = [
    Point("read", 1, 3, 0, "count = 2"),
    Point("read", 1, 3, 3, "type = 'u32'"),
    Point("read", 1, 1, 5, "count = 11\nperiod_ms = 700"),
    Point("read", 2, 4, 65533, "count = 3\nperiod_ms = 0"),
    Point("write", 1, 3, 10, "safe = 7"),
    Point("write", 1, 3, 11, "count = 2"),
    // Addresses 13 and 14 belong to nobody.
    Point("write", 1, 3, 15, "count = 5\nsafe = 9\non_return = 'safe'"),
    Point("write", 2, 1, 0, "safe = false\nperiod_ms = 900"),
    Point("write", 2, 1, 1, "count = 9"),
    Point("write", 3, 3, 0, "safe = 1\non_return = 'safe'"),
    Point("write", 0, 3, 20, "safe = 2"),
];

pub struct Units {
    encoding: Encoding,
    request: Vec<u8>,
    is_answered: bool,
    /// For each input, the addresses that good replies have brought since it was last stored.
    brought: Vec<Vec<(usize, Vec<u8>)>>,
    cursor: usize,
}

impl Units {
    /// Notes what the replies to the last request say about each input.
    fn collect(&mut self, record: &Record) {
        let [unit, table @ 1..=4, _, _, _, _] = self.request[..] else { return };
        let (first, count) = (word(&self.request, 2), word(&self.request, 4));
        for frame in self.encoding.frames(record.this_turn(), |u, f| (u, f) == (unit, table)) {
            let data = frame.get(3..).filter(|data| data.len() == usize::from(frame[2]));
            let Some(cells) = data.and_then(|data| cells(table, count, data)) else { continue };
            for (point, brought) in POINTS.iter().zip(&mut self.brought) {
                if (point.0, point.1, point.2) == ("read", unit, table) {
                    brought.extend((first..).zip(cells.chunks(cell_size(table)).map(Vec::from)));
                }
            }
        }
    }
}

/// Whether each address that the request writes is an output's, and gets a value that the host has asked for.
fn is_asked_for(frame: &[u8], record: &Record) -> bool {
    let Some((table, first, values)) = written(frame).filter(|_| frame[1] != 23) else { return false };
    let size = cell_size(table);
    let mut covered = 0;
    for (id, point) in POINTS.iter().enumerate().filter(|(_, p)| (p.0, p.1, p.2) == ("write", frame[0], table)) {
        let (start, len) = (point.3 * size, record.variables[id].spec.size());
        let (from, to) = (start.max(first * size), (start + len).min(first * size + values.len()));
        let fits = |value: &Vec<u8>| value[from - start..to - start] == values[from - first * size..][..to - from];
        if from < to && record.allowed(id, to - from < len).iter().any(fits) {
            covered += to - from;
        }
    }
    covered == values.len() && covered > 0
}

fn is_poll(frame: &[u8]) -> bool {
    frame.len() == 6 && POINTS.iter().any(|point| (point.0, point.1, point.2) == ("read", frame[0], frame[1]))
}

impl Partner for Units {
    fn new(input: &mut Input) -> Option<(Self, String)> {
        let (encoding, link) = Encoding::choose(input, "master");
        let keys = input.keys(&[
            ("reply_timeout_ms", &["200", "30"]),
            ("retries", &["", "0", "2"]),
            ("quiet_ms", &["", "0"]),
            ("max_count", &["", "2", "3"]),
            ("merge_gap", &["", "4"]),
            ("write_form", &["", "'single'", "'multiple'"]),
            ("dead_after", &["", "1"]),
        ]);
        let units =
            Self { encoding, request: vec![], is_answered: true, brought: vec![vec![]; POINTS.len()], cursor: 0 };
        Some((units, link + &keys + &Point::tables(&POINTS)))
    }

    fn speak(&mut self, input: &mut Input, _: &Record) -> Vec<u8> {
        if (std::mem::replace(&mut self.is_answered, true) || self.request[0] == 0) && input.is_empty() {
            return Vec::new();
        }
        let frame = reply(input, &self.request);
        self.encoding.seal(&input.bend(frame))
    }

    fn job(&mut self, input: &mut Input) -> Vec<u8> {
        request(input, &[1, 2, 9, 0])
    }

    fn check_sent(&mut self, bytes: &[u8], record: &mut Record) {
        self.collect(record);
        let frame = self.encoding.open(bytes);
        record.job.was_sent |= frame == record.job.data;
        let may_poll = record.state != ttyplc::RunState::Stop;
        if !(may_poll && is_poll(&frame) || is_asked_for(&frame, record)) {
            record.job.claim(&frame, 1);
        }
        (self.request, self.is_answered) = (frame, false);
    }

    fn check_stored(&mut self, id: usize, value: &[u8], record: &Record) {
        self.collect(record);
        let brought = std::mem::take(&mut self.brought[id]);
        for cell in (POINTS[id].3..).zip(value.chunks(cell_size(POINTS[id].2)).map(Vec::from)) {
            assert!(brought.contains(&cell), "no reply had {cell:02X?}");
        }
    }

    fn check_delivered(&mut self, telegram: &[u8], record: &Record) {
        self.encoding.check_came(telegram, record.since(0), &mut self.cursor);
    }

    fn is_broadcast(&self, job: &[u8]) -> bool {
        job[0] == 0
    }
}
