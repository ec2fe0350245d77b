//! What the partner can reach: our `serve` variables and coordination flags.

use std::ops::Range;

use super::wire::{Area, Command, Direction, Flag, Place, Refusal};
use crate::protocol::{Buffer, Fault, Instant, Order, Quality, Variables};

/// A `serve` variable.
#[derive(Clone, Copy, Debug)]
pub struct Served {
    pub id: usize,
    pub place: Place,
    /// In bytes.
    pub size: usize,
    pub order: Order,
    pub read_only: bool,
}

/// A coordination flag of ours. It is set while its two `u16` variables differ. Each has one
/// writer, so a host that clears the flag twice cannot clear the next job's as well.
#[derive(Clone, Copy, Debug)]
pub struct ServedFlag {
    pub flag: Flag,
    /// The variable in which we count the jobs that named the flag.
    pub jobs: usize,
    /// The variable to which the host copies that count.
    pub done: usize,
}

impl ServedFlag {
    /// Whether a job has named the flag. Until then `done` may hold a count from an earlier driver.
    fn is_in_use(&self, variables: &Variables) -> bool {
        variables.condition(self.jobs).stamp.is_some()
    }

    fn is_set(&self, variables: &Variables) -> bool {
        self.is_in_use(variables) && variables.value(self.jobs) != variables.value(self.done)
    }
}

#[derive(Debug)]
pub struct Memory {
    served: Box<[Served]>,
    flags: Box<[ServedFlag]>,
    /// The elements of one variable that a job touches, in wire order.
    scratch: Buffer,
}

impl Memory {
    /// No two of `served` overlap.
    pub fn new(served: &[Served], flags: &[ServedFlag]) -> Self {
        let mut served: Box<[Served]> = served.into();
        served.sort_unstable_by_key(|variable| variable.place);
        let largest = served.iter().map(|variable| variable.size).max().unwrap_or(0);
        Self { served, flags: flags.into(), scratch: Buffer::new(largest) }
    }

    /// The line is back. The flags' counts are ours, and as good as before.
    pub fn start(&self, now: Instant, variables: &mut Variables) {
        for flag in &self.flags {
            match flag.is_in_use(variables) {
                true => variables.store(flag.jobs, now, |_| ()),
                false => variables.fail(flag.jobs, Quality::Pending, Fault::NONE),
            }
        }
    }

    /// Whether the job may run now.
    pub fn check(&self, command: &Command, variables: &Variables) -> Result<(), Refusal> {
        let mut next = 0;
        let missing = if command.place.area.has_blocks() { Refusal::NO_BLOCK } else { Refusal::NO_ACCESS };
        for (variable, in_job, _) in overlaps(&self.served, command) {
            if !self.are_flag_bytes(command, next..in_job.start) {
                return Err(missing);
            }
            if variable.read_only && command.direction == Direction::Send {
                return Err(Refusal::NO_ACCESS);
            }
            next = in_job.end;
        }
        if !self.are_flag_bytes(command, next..command.size()) {
            return Err(missing);
        }
        match command.flag.map(|flag| self.flag(flag)) {
            Some(None) => Err(Refusal::BAD_FIELD),
            Some(Some(flag)) if flag.is_set(variables) => Err(Refusal::LOCKED),
            _ => Ok(()),
        }
    }

    /// Copies what a FETCH asks for into `data`, which is zeroed and of the job's size.
    pub fn read(&mut self, command: &Command, variables: &Variables, data: &mut [u8]) {
        for (variable, in_job, in_variable) in overlaps(&self.served, command) {
            let (_, part) = load(&mut self.scratch, variable, in_variable, variables);
            data[in_job].copy_from_slice(&self.scratch[part]);
        }
        for flag in self.flags.iter().filter(|_| command.place.area == Area::Flags) {
            let index = usize::from(flag.flag.byte()).checked_sub(command.place.offset());
            if let Some(byte) = index.and_then(|index| data.get_mut(index)) {
                *byte = *byte & !(1 << flag.flag.bit()) | u8::from(flag.is_set(variables)) << flag.flag.bit();
            }
        }
    }

    /// Stores all the data of a SEND.
    pub fn write(&mut self, now: Instant, command: &Command, data: &[u8], variables: &mut Variables) {
        for (variable, in_job, in_variable) in overlaps(&self.served, command) {
            let (elements, part) = load(&mut self.scratch, variable, in_variable, variables);
            self.scratch[part].copy_from_slice(&data[in_job]);
            variable.order.convert(variables.spec(variable.id).kind, &mut self.scratch);
            variables.store(variable.id, now, |value| value[elements].copy_from_slice(&self.scratch));
        }
    }

    /// Sets the job's coordination flag, if it names one.
    pub fn set_flag(&self, now: Instant, command: &Command, variables: &mut Variables) {
        let Some(flag) = command.flag.and_then(|flag| self.flag(flag)) else { return };
        let done = variables.value(flag.done);
        let next = u16::from_ne_bytes([done[0], done[1]]).wrapping_add(1);
        variables.store(flag.jobs, now, |count| count.copy_from_slice(&next.to_ne_bytes()));
    }

    fn flag(&self, flag: Flag) -> Option<&ServedFlag> {
        self.flags.iter().find(|served| served.flag == flag)
    }

    /// Whether each of these bytes of the job, which no variable holds, has a coordination flag.
    fn are_flag_bytes(&self, command: &Command, mut bytes: Range<usize>) -> bool {
        let has_flag = |address| self.flags.iter().any(|served| usize::from(served.flag.byte()) == address);
        bytes.all(|index| command.place.area == Area::Flags && has_flag(command.place.offset() + index))
    }
}

/// The variables that a job touches, in order, each with the bytes they share: as the job counts
/// them, and as the variable does.
fn overlaps<'a>(
    served: &'a [Served],
    command: &Command,
) -> impl Iterator<Item = (&'a Served, Range<usize>, Range<usize>)> {
    let (place, start, end) = (command.place, command.place.offset(), command.place.offset() + command.size());
    let is_alike = move |variable: &&Served| variable.place.shares_memory_with(place);
    // They are sorted and apart, so only the last one that starts at or before the job can reach into it.
    let behind = served.partition_point(|variable| variable.place <= place);
    let after = served[behind..].iter().take_while(move |variable| is_alike(variable) && variable.place.offset() < end);
    served[..behind].last().filter(is_alike).into_iter().chain(after).filter_map(move |variable| {
        let base = variable.place.offset();
        let (from, to) = (start.max(base), end.min(base + variable.size));
        (from < to).then(|| (variable, from - start..to - start, from - base..to - base))
    })
}

/// Puts the whole elements around `bytes` into `scratch`, in wire order. Gives their place in the
/// variable, and that of `bytes` in `scratch`.
fn load(
    scratch: &mut Buffer,
    variable: &Served,
    bytes: Range<usize>,
    variables: &Variables,
) -> (Range<usize>, Range<usize>) {
    let kind = variables.spec(variable.id).kind;
    let elements = bytes.start - bytes.start % kind.size()..bytes.end.next_multiple_of(kind.size());
    super::refill(scratch, &variables.value(variable.id)[elements.clone()], elements.len());
    variable.order.convert(kind, scratch);
    let part = bytes.start - elements.start..bytes.end - elements.start;
    (elements, part)
}
