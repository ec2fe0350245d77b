//! Turns what the kernel has received into characters and errors.

use super::marks::{Causes, Decoder};
use super::sys::Counts;
use super::{Errors, Input, Lost, Parity};

/// The most raw bytes that one read takes.
pub const READ_SIZE: usize = 512;

/// The receiving half of a port.
pub trait Source {
    /// Zero if nothing is waiting.
    fn read(&self, buffer: &mut [u8]) -> Result<usize, Lost>;
    fn has_input(&self) -> Result<bool, Lost>;
    /// `None` where the driver has no counters.
    fn counts(&self) -> Option<Counts>;
}

pub struct Receiver {
    decoder: Decoder,
    causes: Causes,
    /// Input that the kernel still holds may have the gap of an overrun in it.
    has_gap: bool,
}

impl Receiver {
    pub fn new(source: &impl Source) -> Self {
        Self { decoder: Decoder::default(), causes: Causes::new(source.counts()), has_gap: false }
    }

    /// One read. True if more may be waiting.
    pub fn read(
        &mut self,
        source: &impl Source,
        parity: Parity,
        errors: &mut Errors,
        mut sink: impl FnMut(Input),
    ) -> Result<bool, Lost> {
        let mut raw = [0; READ_SIZE];
        let count = source.read(&mut raw)?;
        // The kernel leaves no mark at an overrun, but counts it before it passes on the bytes behind it. So the
        // gap lies in these bytes, in those that wait now, or at their end, and none of them can be used.
        let is_overrun = count > 0 && self.causes.is_counted() && self.causes.update(source.counts(), errors);
        let is_spoilt = is_overrun || self.has_gap;
        self.has_gap = is_spoilt && source.has_input()?;
        for character in raw[..count].iter().filter_map(|byte| self.decoder.push(*byte)) {
            let input = character.map_or_else(|mark| self.causes.classify(mark, parity, errors), Input::Byte);
            if !is_spoilt {
                sink(input);
            }
        }
        if is_spoilt {
            sink(Input::Damaged);
        }
        Ok(count == READ_SIZE || self.has_gap)
    }

    /// No input is waiting.
    pub fn all_read(&mut self) {
        self.causes.forget();
    }
}

#[cfg(test)]
mod tests {
    use std::cell::RefCell;
    use std::collections::VecDeque;
    use std::io::Read;

    use super::*;

    #[derive(Default)]
    struct Fake {
        waiting: RefCell<VecDeque<u8>>,
        counts: Counts,
    }

    impl Source for Fake {
        fn read(&self, buffer: &mut [u8]) -> Result<usize, Lost> {
            Ok(self.waiting.borrow_mut().read(buffer).unwrap())
        }

        fn has_input(&self) -> Result<bool, Lost> {
            Ok(!self.waiting.borrow().is_empty())
        }

        fn counts(&self) -> Option<Counts> {
            Some(self.counts)
        }
    }

    #[test]
    fn nothing_from_around_an_overrun_is_passed_on_as_good() {
        let (mut port, mut errors) = (Fake::default(), Errors::default());
        let mut receiver = Receiver::new(&port);
        let mut take = |port: &Fake, raw: &[u8]| {
            let mut inputs = Vec::new();
            port.waiting.replace(raw.to_vec().into());
            while receiver.read(port, Parity::Even, &mut errors, |input| inputs.push(input)).unwrap() {}
            inputs
        };
        assert_eq!(take(&port, &[1]), [Input::Byte(1)]);
        port.counts.overrun = 1;
        assert_eq!(take(&port, &[2, 3]), [Input::Damaged]);
        assert_eq!(take(&port, &[4]), [Input::Byte(4)]);
        port.counts.buffer_overrun = 2;
        assert_eq!(take(&port, &[5; 2 * READ_SIZE + 1]), [Input::Damaged; 3]);
        assert_eq!(take(&port, &[6]), [Input::Byte(6)]);
        assert_eq!(errors, Errors { overruns: 3, ..Errors::default() });
    }
}
