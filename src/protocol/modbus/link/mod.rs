//! Frames to and from the line, and the silence between them. Master and slave share this.

mod ascii;
mod rtu;

use std::time::Duration;

use super::pdu::{Frame, MAX_PDU};
use crate::protocol::{Counter, Counters, Fault, Instant, Pace, Sending, Station, Symbol, Transmitter};

/// How frames look on the wire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// `strict` drops a frame that has a pause of more than 1.5 characters in it.
    Rtu { strict: bool },
    /// `end` is the character after CR.
    Ascii { end: u8 },
}

/// What both roles need to know about the line. `None` is the default for the line's rate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LinkSettings {
    pub encoding: Encoding,
    /// The silence before each send.
    pub frame_gap: Option<Duration>,
    /// The longest pause inside a frame.
    pub char_timeout: Option<Duration>,
}

/// So many half characters of 11 bits or more, but no less than the standard's fixed time for high rates.
fn half_chars(pace: Pace, halves: u64) -> Duration {
    let scaled = pace.bit_times(halves * u64::from(pace.bits.max(11))) + Duration::from_nanos(1);
    (scaled / 2).max(Duration::from_micros(250 * halves))
}

impl LinkSettings {
    /// The standard's 3.5 characters.
    pub fn standard_gap(pace: Pace) -> Duration {
        half_chars(pace, 7)
    }

    pub(super) fn gap(&self, pace: Pace) -> Duration {
        self.frame_gap.unwrap_or(Self::standard_gap(pace))
    }

    /// The longest time from one character's arrival to the next one's.
    pub(super) fn patience(&self, pace: Pace) -> Duration {
        let pause = match self.encoding {
            Encoding::Rtu { strict: true } => half_chars(pace, 3),
            // A UART may keep up to 16 characters in its FIFO, and then wait 4 more, before it tells of them.
            Encoding::Rtu { strict: false } => Duration::from_millis(50).max(pace.chars(20)),
            Encoding::Ascii { .. } => Duration::from_secs(1).max(pace.chars(20)),
        };
        self.char_timeout.unwrap_or(pause) + pace.chars(1)
    }

    /// Characters on the wire for a PDU of this size.
    pub(super) fn wire_size(&self, pdu: usize) -> usize {
        match self.encoding {
            Encoding::Rtu { .. } => pdu + 3,
            Encoding::Ascii { .. } => 2 * pdu + 7,
        }
    }

    pub(super) fn max_wire_size(&self) -> usize {
        self.wire_size(MAX_PDU)
    }
}

/// Who listens, and so which frames are to be expected.
#[derive(Clone, Copy, Debug)]
pub enum Listener<'a> {
    /// With the unit and function code of the open request, if there is one.
    Master(Option<[u8; 2]>),
    /// With the units that it answers for.
    Slave(&'a [u8]),
}

/// Bytes that made no frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Junk {
    pub fault: Fault,
    /// What stood in the place of the unit and the function code, if they were more than noise.
    pub head: Option<[u8; 2]>,
    pub len: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heard {
    /// A frame with a right checksum is in [`Link::frame`]. It has at least a unit and a function code.
    Frame,
    Junk(Junk),
}

#[derive(Debug)]
enum Framer {
    Rtu(Box<rtu::Framer>),
    Ascii(Box<ascii::Framer>),
}

#[derive(Debug)]
pub struct Link {
    framer: Framer,
    frame: Frame,
    gap: Duration,
    /// How long after a character it is clear that the sender has paused, and that it has given up.
    silence: Duration,
    patience: Duration,
    last_heard: Instant,
}

impl Link {
    pub fn new(settings: &LinkSettings, pace: Pace) -> Self {
        let patience = settings.patience(pace);
        Self {
            framer: match settings.encoding {
                Encoding::Rtu { .. } => Framer::Rtu(Box::default()),
                Encoding::Ascii { end } => Framer::Ascii(Box::new(ascii::Framer::new(end))),
            },
            frame: Frame::new(),
            gap: settings.gap(pace),
            silence: LinkSettings::standard_gap(pace).min(patience),
            patience,
            last_heard: Instant::default(),
        }
    }

    /// The line has just been opened, so nobody knows for how long it has been silent.
    pub fn start(&mut self, now: Instant) {
        self.clear();
        self.last_heard = now;
    }

    /// Takes symbols until they make a frame or junk. Call it until it gives `None`.
    pub fn hear(
        &mut self,
        now: Instant,
        symbols: &mut &[Symbol],
        listener: Listener<'_>,
        counters: &mut Counters,
    ) -> Option<Heard> {
        if !symbols.is_empty() {
            self.last_heard = now;
        }
        let heard = match &mut self.framer {
            Framer::Rtu(framer) => framer.hear(symbols, listener, &mut self.frame),
            Framer::Ascii(framer) => framer.hear(symbols, &mut self.frame),
        };
        match heard? {
            Heard::Frame => {}
            Heard::Junk(Junk { head: None, len, .. }) => counters.add(Counter::NoiseBytes, len),
            Heard::Junk(Junk { fault: Fault::CHECKSUM, .. }) => counters.count(Counter::ChecksumErrors),
            Heard::Junk(_) => counters.count(Counter::BadTelegrams),
        }
        heard
    }

    /// How many characters [`hear`](Self::hear) needs, at the least, to have news.
    pub fn missing(&self, listener: Listener<'_>) -> usize {
        if let Framer::Rtu(framer) = &self.framer { framer.missing(listener) } else { 1 }
    }

    /// Nothing more had come by `now`. True if [`hear`](Self::hear) may have news because of that.
    pub fn note_silence(&mut self, now: Instant) -> bool {
        if self.deadline().is_none_or(|deadline| now < deadline) {
            return false;
        }
        match &mut self.framer {
            Framer::Rtu(framer) => framer.note_silence(now >= self.last_heard + self.patience),
            Framer::Ascii(framer) => framer.give_up(),
        }
        true
    }

    /// When silence will next mean something.
    pub fn deadline(&self) -> Option<Instant> {
        match &self.framer {
            Framer::Rtu(framer) if framer.awaits_silence() => Some(self.last_heard + self.silence),
            _ => (self.pending() > 0).then(|| self.last_heard + self.patience),
        }
    }

    /// The frame last heard.
    pub fn frame(&self) -> &Frame {
        &self.frame
    }

    /// Characters that may yet become a frame.
    fn pending(&self) -> usize {
        match &self.framer {
            Framer::Rtu(framer) => framer.pending().len(),
            Framer::Ascii(framer) => framer.pending(),
        }
    }

    /// Whether a frame from this unit, or from any, may have begun.
    pub fn is_hearing(&self, unit: Option<u8>) -> bool {
        match (&self.framer, unit) {
            (Framer::Rtu(framer), Some(unit)) => framer.pending().contains(&unit),
            _ => self.pending() > 0,
        }
    }

    /// From when on we may send, if nothing more comes. `None` while we send, or somebody is in mid-frame.
    pub fn free_at(&self, tx: &Transmitter) -> Option<Instant> {
        let (Sending::Left(sent) | Sending::Failed(sent, _)) = tx.state() else { return None };
        (self.pending() <= rtu::MAX_GLITCH).then(|| sent.max(self.last_heard) + self.gap)
    }

    /// Sends a unit address and a PDU. What has been heard of a frame so far is noise.
    pub fn send(&mut self, frame: &[u8], station: &mut Station) {
        station.counters.add(Counter::NoiseBytes, self.pending());
        station.counters.count(Counter::TelegramsSent);
        self.clear();
        match &self.framer {
            Framer::Rtu(_) => rtu::send(frame, &mut station.tx),
            Framer::Ascii(framer) => framer.send(frame, &mut station.tx),
        }
    }

    /// Changes the character after CR. RTU has none.
    pub fn set_end(&mut self, end: u8) {
        if let Framer::Ascii(framer) = &mut self.framer {
            framer.end = end;
        }
    }

    fn clear(&mut self) {
        match &mut self.framer {
            Framer::Rtu(framer) => framer.clear(),
            Framer::Ascii(framer) => framer.clear(),
        }
    }
}
