//! Reading: one variable, or all of a port's at once.

use std::ops::Range;
use std::time::Duration;

use super::{Port, now_ms};
use crate::error::Error;
use crate::image::format::{INPUT_HEAD_SIZE, LOST_AFTER_MS, Link, elapsed_ms};
use crate::image::{PortMemory, RecordHead, VariableLayout};
use crate::protocol::{Fault, Quality};

/// What comes with a variable's values, from the same instant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Reading {
    pub quality: Quality,
    /// The cause of the last failure. It stays when the quality is good again.
    pub fault: Fault,
    /// Since the value came from the wire or was confirmed there; `None` if it never has.
    pub age: Option<Duration>,
    /// How often that has happened. For a `serve` variable: how often the bus has written it.
    pub updates: u32,
}

/// A private copy of part of the inputs, so that the caller's buffer never holds half a change.
#[derive(Debug)]
struct Snapshot {
    at: usize,
    whole: Box<[u8]>,
    attempt: Box<[u8]>,
    taken_ms: u32,
}

/// Why the qualities in a snapshot no longer hold.
#[derive(Clone, Copy)]
enum Doubt {
    Lost(Fault),
    Old,
}

impl Doubt {
    fn apply(self, head: RecordHead) -> RecordHead {
        match self {
            Self::Lost(fault) => head.lost(fault),
            Self::Old if head.quality == Quality::Good => RecordHead { quality: Quality::Stale, ..head },
            Self::Old => head,
        }
    }
}

impl Snapshot {
    fn new(range: Range<usize>) -> Self {
        // Filled twice so that the pages exist before the first scan.
        let mut whole: Box<[u8]> = std::hint::black_box(vec![0xFF; range.len()].into());
        let attempt = whole.clone();
        whole.fill(0);
        Self { at: range.start, whole, attempt, taken_ms: now_ms() }
    }

    /// Keeps the previous copy in the rare case that the driver overtakes every try.
    fn refresh(&mut self, port: &Port) -> (u32, Option<Doubt>) {
        let now = now_ms();
        // Asked first: a new driver marks its predecessor's values before it shows any life.
        let alive = port.check_driver_at(now).is_ok();
        if port.memory.inputs().read(self.at, &mut self.attempt) {
            std::mem::swap(&mut self.whole, &mut self.attempt);
            self.taken_ms = now;
        }
        let doubt = if alive {
            (elapsed_ms(now, self.taken_ms) > LOST_AFTER_MS).then_some(Doubt::Old)
        } else if port.link() == Link::Closed && port.status().fault == Fault::PORT_FAILED {
            Some(Doubt::Lost(Fault::PORT_FAILED))
        } else {
            Some(Doubt::Lost(Fault::DRIVER_LOST))
        };
        (now, doubt)
    }
}

/// One variable of an image.
#[derive(Debug)]
pub struct Variable {
    port: Port,
    index: usize,
    snapshot: Snapshot,
}

impl Variable {
    pub(super) fn new(memory: PortMemory, index: usize) -> Self {
        let snapshot = Snapshot::new(memory.layout().variables[index].input_record());
        Self { port: Port::new(memory), index, snapshot }
    }

    pub fn layout(&self) -> &VariableLayout {
        &self.port.layout().variables[self.index]
    }

    /// Its place among its port's variables.
    pub fn index(&self) -> usize {
        self.index
    }

    pub fn port(&self) -> &Port {
        &self.port
    }

    /// Copies all elements, in the host's byte order, to the start of `values`. For an output they
    /// are what the driver has to write, and the quality says whether the device has confirmed it. *Scan.*
    pub fn read(&mut self, values: &mut [u8]) -> Result<Reading, Error> {
        let values = values.get_mut(..self.layout().size()).ok_or(Error::Size)?;
        let (now, doubt) = self.snapshot.refresh(&self.port);
        let record = &self.snapshot.whole;
        values.copy_from_slice(&record[INPUT_HEAD_SIZE..][..values.len()]);
        let head = RecordHead::decode(record);
        let RecordHead { quality, fault, stamp_ms, updates } = doubt.map_or(head, |doubt| doubt.apply(head));
        let age = (stamp_ms != 0).then(|| Duration::from_millis(elapsed_ms(now, stamp_ms).into()));
        Ok(Reading { quality, fault, age, updates })
    }
}

/// A reader for all of a port's inputs.
#[derive(Debug)]
pub struct Inputs {
    port: Port,
    snapshot: Snapshot,
}

impl Inputs {
    pub(super) fn new(port: Port) -> Self {
        Self { snapshot: Snapshot::new(0..port.layout().inputs_size), port }
    }

    /// Copies the port's inputs, all from one instant, into a block of exactly their size. Its
    /// first word is the present time on the clock of the records' stamps. `layout_hash` is that of
    /// the layout that the caller was written for. *Scan.*
    pub fn read(&mut self, layout_hash: u32, block: &mut [u8]) -> Result<(), Error> {
        self.port.check_block(layout_hash, block.len(), self.snapshot.whole.len())?;
        let (_, doubt) = self.snapshot.refresh(&self.port);
        block.copy_from_slice(&self.snapshot.whole);
        // Read after the copy, so that no stamp is later.
        block[..4].copy_from_slice(&now_ms().to_ne_bytes());
        if let Some(doubt) = doubt {
            for variable in &self.port.layout().variables {
                let head = &mut block[variable.input..][..INPUT_HEAD_SIZE];
                head.copy_from_slice(&doubt.apply(RecordHead::decode(head)).encode());
            }
        }
        Ok(())
    }
}
