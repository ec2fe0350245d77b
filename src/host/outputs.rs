//! Writing: one variable, or all of a port's at once.

use std::ops::Range;
use std::sync::Arc;

use super::{Control, Role};
use crate::error::Error;
use crate::image::exchange::{load, store};
use crate::image::format::{self, AUTHOR_TOOL, BLOCK_HEAD_SIZE, Header, OUTPUT_HEAD_SIZE};
use crate::image::{VariableLayout, word_at};
use crate::protocol::{Access, RunState};

/// A claimed port's outputs.
#[derive(Debug)]
pub struct Outputs {
    control: Arc<Control>,
    /// The block as last published.
    block: Box<[u8]>,
    /// For each slot, the parts in which it differs from `block`; `None` if too many to list.
    outdated: [Option<heapless::Vec<Range<usize>, 4>>; 3],
}

impl Outputs {
    /// What a tool has set stays in force. What a host has set ends with that host.
    /// A host takes over only what is in force, or its RUN would start what it knows nothing of.
    pub(super) fn new(control: Arc<Control>) -> Self {
        let memory = &control.port().memory;
        let mut block: Box<[u8]> = vec![0; memory.layout().outputs_size].into();
        if let Some(slot) = memory.outputs().slot(memory.control(format::Control::OutputsPublished)) {
            load(slot, &mut block);
        }
        let inherit = word_at(&block, 4) == AUTHOR_TOOL
            && (control.role() == Role::Tool || control.port().state() == RunState::Run);
        let mut outputs = Self { control, block, outdated: [None, None, None] };
        if !(inherit && outputs.is_for_this_driver()) {
            outputs.clear();
        }
        let author = if outputs.control.role() == Role::Tool { AUTHOR_TOOL } else { 0 };
        outputs.block[4..8].copy_from_slice(&author.to_ne_bytes());
        outputs.publish(0..BLOCK_HEAD_SIZE);
        outputs
    }

    /// Sets all elements of an output, in the host's byte order. A `write` variable goes on the
    /// wire only if this changes it. *Scan.*
    pub fn write(&mut self, variable: &VariableLayout, values: &[u8]) -> Result<(), Error> {
        self.set(variable, values, variable.access != Access::Write)
    }

    /// Like [`write`](Self::write), but an unchanged value goes on the wire again too. *Scan.*
    pub fn rewrite(&mut self, variable: &VariableLayout, values: &[u8]) -> Result<(), Error> {
        self.set(variable, values, true)
    }

    /// Publishes a block of exactly the outputs' size, all at once. Each record's mark says whether
    /// that output is set. The block's first two words are the library's, and are ignored.
    /// `layout_hash` is that of the layout that the caller was written for. *Scan.*
    pub fn write_all(&mut self, layout_hash: u32, block: &[u8]) -> Result<(), Error> {
        self.control.port().check_block(layout_hash, block.len(), self.block.len())?;
        let restarted = self.prepare()?;
        if restarted || self.block[BLOCK_HEAD_SIZE..] != block[BLOCK_HEAD_SIZE..] {
            self.block[BLOCK_HEAD_SIZE..].copy_from_slice(&block[BLOCK_HEAD_SIZE..]);
            self.outdated = [None, None, None];
            self.publish(0..0);
        }
        Ok(())
    }

    fn set(&mut self, variable: &VariableLayout, values: &[u8], again: bool) -> Result<(), Error> {
        // A layout from another port or image must never turn into a write at the same offset here.
        let ours = self.control.port().layout().variables.as_ptr_range().contains(&std::ptr::from_ref(variable));
        let record = variable.output_record().filter(|_| ours).ok_or(Error::NotWritable)?;
        if values.len() != variable.size() {
            return Err(Error::Size);
        }
        self.prepare()?;
        let (head, old) = self.block[record.clone()].split_at_mut(OUTPUT_HEAD_SIZE);
        let old = &mut old[..values.len()];
        if again || word_at(head, 0) == 0 {
            // Taken from the count of publications, so that it differs from any earlier host's mark.
            let mark = self.control.port().memory.control(format::Control::OutputsPublished).wrapping_add(4) | 3;
            head[..4].copy_from_slice(&mark.to_ne_bytes());
        } else if old == values {
            return Ok(());
        }
        old.copy_from_slice(values);
        self.publish(record);
        Ok(())
    }

    /// Checks the claim. True if the driver has restarted, which unsets every output: writing one
    /// must not replay the others.
    fn prepare(&mut self) -> Result<bool, Error> {
        self.control.check_claim()?;
        let restarted = !self.is_for_this_driver();
        if restarted {
            self.clear();
        }
        Ok(restarted)
    }

    fn epoch(&self) -> u32 {
        self.control.port().memory.image.header(Header::Epoch)
    }

    fn is_for_this_driver(&self) -> bool {
        word_at(&self.block, 0) == self.epoch()
    }

    fn clear(&mut self) {
        let epoch = self.epoch();
        self.block[..4].copy_from_slice(&epoch.to_ne_bytes());
        self.block[BLOCK_HEAD_SIZE..].fill(0);
        self.outdated = [None, None, None];
    }

    /// Brings a free slot up to date by copying only what has changed since it was last filled.
    fn publish(&mut self, changed: Range<usize>) {
        for parts in &mut self.outdated {
            if parts.as_mut().is_some_and(|parts| !parts.contains(&changed) && parts.push(changed.clone()).is_err()) {
                *parts = None;
            }
        }
        self.control.port().memory.outputs().publish(|index, slot| {
            match self.outdated[index].replace(heapless::Vec::new()) {
                None => store(slot, &self.block),
                Some(parts) => parts.into_iter().for_each(|part| store(&slot[part.start / 4..], &self.block[part])),
            }
        });
    }
}
