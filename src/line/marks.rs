//! The marks that `PARMRK` puts into the input, and what caused them.

use super::Parity;
use super::sys::Counts;

/// One character time on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Input {
    Byte(u8),
    /// A parity or framing error, a character that cannot be told from our own echo, or all that was
    /// read around an overrun.
    Damaged,
    Break,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Errors {
    pub parity: u32,
    pub framing: u32,
    pub overruns: u32,
    pub breaks: u32,
    /// Sends whose echo was wrong or missing.
    pub echo: u32,
}

/// A character that the kernel marked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mark {
    /// A break, or a damaged 00.
    Zero,
    Other,
}

/// `FF FF` is a real FF, and `FF 00 x` a marked x. A sequence may be split across reads.
#[derive(Clone, Copy, Default)]
pub enum Decoder {
    #[default]
    Plain,
    Escaped,
    Marked,
}

impl Decoder {
    pub fn push(&mut self, raw: u8) -> Option<Result<u8, Mark>> {
        let (next, character) = match (*self, raw) {
            (Self::Plain, 0xFF) => (Self::Escaped, None),
            (Self::Plain, _) | (Self::Escaped, 0xFF) => (Self::Plain, Some(Ok(raw))),
            (Self::Escaped, 0) => (Self::Marked, None),
            (Self::Marked, 0) => (Self::Plain, Some(Err(Mark::Zero))),
            (Self::Escaped | Self::Marked, _) => (Self::Plain, Some(Err(Mark::Other))),
        };
        *self = next;
        character
    }
}

/// A mark does not say what was wrong. The driver's counters do, where it has them.
pub struct Causes {
    last: Option<Counts>,
    /// Counted by the driver, and not yet matched with a mark.
    open: Errors,
}

impl Causes {
    pub fn new(counts: Option<Counts>) -> Self {
        Self { last: counts, open: Errors::default() }
    }

    pub fn is_counted(&self) -> bool {
        self.last.is_some()
    }

    /// True if characters were lost since the last call.
    pub fn update(&mut self, counts: Option<Counts>, errors: &mut Errors) -> bool {
        let (Some(last), Some(counts)) = (self.last, counts) else { return false };
        let add = |sum: &mut u32, new: u32, old: u32| *sum = sum.saturating_add(new.wrapping_sub(old));
        add(&mut self.open.parity, counts.parity, last.parity);
        add(&mut self.open.framing, counts.frame, last.frame);
        add(&mut self.open.breaks, counts.breaks, last.breaks);
        add(&mut errors.overruns, counts.overrun, last.overrun);
        add(&mut errors.overruns, counts.buffer_overrun, last.buffer_overrun);
        self.last = Some(counts);
        (counts.overrun, counts.buffer_overrun) != (last.overrun, last.buffer_overrun)
    }

    /// All input has been read, so causes that no mark has claimed will not get one.
    pub fn forget(&mut self) {
        self.open = Errors::default();
    }

    pub fn classify(&mut self, mark: Mark, parity: Parity, errors: &mut Errors) -> Input {
        let claim = |open: &mut u32| open.checked_sub(1).map(|rest| *open = rest).is_some();
        let (counter, input) = match mark {
            Mark::Zero if claim(&mut self.open.breaks) => (&mut errors.breaks, Input::Break),
            _ if claim(&mut self.open.parity) => (&mut errors.parity, Input::Damaged),
            _ if claim(&mut self.open.framing) => (&mut errors.framing, Input::Damaged),
            Mark::Zero => (&mut errors.breaks, Input::Break),
            Mark::Other if parity == Parity::None => (&mut errors.framing, Input::Damaged),
            Mark::Other => (&mut errors.parity, Input::Damaged),
        };
        *counter = counter.saturating_add(1);
        input
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn marks_are_told_from_data() {
        let mut decoder = Decoder::default();
        let raw = [1, 0xFF, 0xFF, 0, 0xFF, 0, 0, 0xFF, 0, 0xFF, 0xFF, 0, 7, 0xFF, 9, 2];
        let decoded: Vec<_> = raw.into_iter().filter_map(|byte| decoder.push(byte)).collect();
        let other = Err(Mark::Other);
        assert_eq!(decoded, [Ok(1), Ok(0xFF), Ok(0), Err(Mark::Zero), other, other, other, Ok(2)]);
    }

    #[test]
    fn the_drivers_counters_name_the_cause() {
        let (start, mut errors) = (Counts { parity: u32::MAX, overrun: 40, ..Counts::default() }, Errors::default());
        let mut causes = Causes::new(Some(start));
        let mut classify = |counts, mark| {
            causes.update(Some(counts), &mut errors);
            causes.classify(mark, Parity::Even, &mut errors)
        };
        let counts = Counts { parity: 0, ..start };
        assert_eq!(classify(counts, Mark::Zero), Input::Damaged);
        let counts = Counts { frame: 1, breaks: 1, overrun: 42, buffer_overrun: 1, ..counts };
        assert_eq!(classify(counts, Mark::Other), Input::Damaged);
        assert_eq!(classify(counts, Mark::Zero), Input::Break);
        assert_eq!(errors, Errors { parity: 1, framing: 1, overruns: 3, breaks: 1, echo: 0 });
    }

    #[test]
    fn without_counters_the_format_decides() {
        let (mut causes, mut errors) = (Causes::new(None), Errors::default());
        assert_eq!(causes.classify(Mark::Other, Parity::None, &mut errors), Input::Damaged);
        assert_eq!(errors, Errors { framing: 1, ..Errors::default() });
        assert_eq!(causes.classify(Mark::Other, Parity::Odd, &mut errors), Input::Damaged);
        assert_eq!(causes.classify(Mark::Zero, Parity::Odd, &mut errors), Input::Break);
        assert_eq!(errors, Errors { framing: 1, parity: 1, breaks: 1, ..Errors::default() });
    }
}
