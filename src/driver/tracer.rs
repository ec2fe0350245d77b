//! Puts what passes over the line, and what the protocol makes of it, into the trace.

use crate::image::PortMemory;
use crate::image::trace::{CHUNK, Cursor, Entry, Event};
use crate::protocol::{Counter, Counters, Engine, Instant, Symbol};

/// The counters whose rise tells that the protocol has judged what it received. Noise comes first,
/// since it lies before the frame that shows it to be noise.
const VERDICTS: [Counter; 6] = [
    Counter::NoiseBytes,
    Counter::ChecksumErrors,
    Counter::BadTelegrams,
    Counter::ForeignTelegrams,
    Counter::TelegramsReceived,
    Counter::Timeouts,
];

pub struct Tracer {
    cursor: Cursor,
    counted: [u32; VERDICTS.len()],
    received: heapless::Vec<u8, CHUNK>,
}

impl Tracer {
    pub fn new(memory: PortMemory) -> Self {
        Self { cursor: Cursor::at_end(memory), counted: Default::default(), received: heapless::Vec::new() }
    }

    /// Hands characters to the protocol in pieces that show exactly where it ends each frame.
    pub fn deliver(&mut self, now: Instant, mut symbols: &[Symbol], engine: &mut Engine) {
        while let Some(part) = symbols.split_off(..engine.appetite().min(symbols.len()).max(1)) {
            engine.receive(now, part);
            for symbol in part {
                match *symbol {
                    Symbol::Byte(byte) if self.received.push(byte).is_ok() && !self.received.is_full() => {}
                    Symbol::Byte(_) => self.flush(now),
                    Symbol::Damaged => self.note(now, Event::Damaged),
                    Symbol::Break => self.note(now, Event::Break),
                }
            }
            self.note_verdicts(now, &engine.station.counters);
        }
        self.flush(now);
    }

    pub fn note_verdicts(&mut self, now: Instant, counters: &Counters) {
        let counted = VERDICTS.map(|counter| counters[counter]);
        if counted == self.counted {
            return;
        }
        let before = std::mem::replace(&mut self.counted, counted);
        for ((counter, count), before) in VERDICTS.into_iter().zip(counted).zip(before) {
            if count != before {
                self.note(now, Event::Counted(counter, count.wrapping_sub(before)));
            }
        }
    }

    /// `first` unless these bytes continue a write that the kernel took only in part.
    pub fn note_sent(&mut self, now: Instant, bytes: &[u8], first: bool) {
        for (index, chunk) in bytes.chunks(CHUNK).enumerate() {
            let bytes = heapless::Vec::from_slice(chunk).unwrap_or_default();
            self.note(now, Event::Sent { bytes, first: first && index == 0 });
        }
    }

    fn note(&mut self, now: Instant, event: Event) {
        self.flush(now);
        self.cursor.write(&Entry { time: now.0, event });
    }

    fn flush(&mut self, now: Instant) {
        if !self.received.is_empty() {
            self.cursor.write(&Entry { time: now.0, event: Event::Received(std::mem::take(&mut self.received)) });
        }
    }
}
