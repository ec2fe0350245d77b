//! Shows the engine's variables, devices and counters in the image.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::config::PortPlan;
use crate::image::exchange::{load, store};
use crate::image::format::{DeviceWord, INPUT_HEAD_SIZE, Status, WAKE_BUCKETS, clock_ms};
use crate::image::{PortMemory, RecordHead, VariableLayout};
use crate::protocol::{Access, Counters, Device, Fault, Instant, Station, Variables};

/// Ages stop growing here, about 12 days, so that the wrapping clock never makes an old value look new.
const OLDEST: Duration = Duration::from_millis(1 << 30);
const RESTAMP_EVERY: Duration = Duration::from_secs(3600);

pub struct ToHost {
    memory: PortMemory,
    sequence: u32,
    counters: Counters,
    next_restamp: Instant,
    latest_wake: u32,
    wakes: [u32; WAKE_BUCKETS],
}

pub fn micros(span: Duration) -> u32 {
    span.as_micros().try_into().unwrap_or(u32::MAX)
}

impl ToHost {
    /// An earlier driver's inputs keep their values, but not their quality.
    pub fn new(memory: PortMemory, plan: &PortPlan, station: &Station, now: Instant) -> Self {
        let sequence = memory.status(Status::InputsSequence);
        let mut to_host = Self {
            memory,
            sequence,
            counters: Counters::default(),
            next_restamp: now,
            latest_wake: 0,
            wakes: [0; WAKE_BUCKETS],
        };
        let memory = &to_host.memory;
        let mut last = vec![0; memory.layout().inputs_size];
        if memory.inputs().read(0, &mut last) {
            memory.inputs().update(&mut to_host.sequence, |copy| store(copy, &last));
        }
        memory.counters().iter().chain(memory.wake_histogram()).for_each(|counter| counter.store(0, Relaxed));
        memory.set_status(Status::LatestWakeUs, 0);
        for (index, (address, device)) in plan.settings.devices().into_iter().zip(station.devices.iter()).enumerate() {
            memory.device(index, DeviceWord::Address).store(address, Relaxed);
            show_device(memory, index, device);
        }
        to_host.show_settings(plan);
        to_host
    }

    pub fn show_settings(&self, plan: &PortPlan) {
        self.memory.protocol().set(plan.protocol);
        self.memory.format().set(&plan.line.format.to_string());
        self.memory.set_status(Status::Baud, plan.line.baud);
        self.memory.set_status(Status::Mode, plan.settings.mode() as u32);
    }

    /// Notes how long after its deadline the thread woke.
    pub fn note_wake(&mut self, late: Duration) {
        let late = micros(late);
        let bucket = ((u32::BITS - late.leading_zeros()) as usize).min(WAKE_BUCKETS - 1);
        self.wakes[bucket] = self.wakes[bucket].wrapping_add(1);
        self.memory.wake_histogram()[bucket].store(self.wakes[bucket], Relaxed);
        self.latest_wake = self.latest_wake.max(late);
        self.memory.set_status(Status::LatestWakeUs, self.latest_wake);
    }

    /// Shows what has changed. All variables change in one step.
    pub fn push(&mut self, now: Instant, station: &mut Station) {
        let variables = &station.variables;
        if now >= self.next_restamp {
            self.next_restamp = now + RESTAMP_EVERY;
            self.show_variables(now, variables, variables.ids());
        } else if variables.changed().next().is_some() {
            self.show_variables(now, variables, variables.changed());
        }
        station.variables.clear_changed();
        while let Some(index) = station.devices.take_changed() {
            show_device(&self.memory, index, &station.devices[index]);
        }
        if self.counters != station.counters {
            self.counters = station.counters;
            self.memory.counters().iter().zip(self.counters.0).for_each(|(word, count)| word.store(count, Relaxed));
        }
    }

    fn show_variables(&mut self, now: Instant, variables: &Variables, ids: impl Iterator<Item = usize> + Clone) {
        let layouts = &self.memory.layout().variables;
        self.memory.inputs().update(&mut self.sequence, |copy| {
            copy[0].store(clock_ms(now.0), Relaxed);
            for id in ids.clone() {
                let (record, condition) = (record(copy, &layouts[id]), variables.condition(id));
                let stamp_ms = condition.stamp.map_or(0, |at| clock_ms(at.0.max(now.0.saturating_sub(OLDEST))).max(1));
                let (quality, fault, updates) = (condition.quality, condition.fault, condition.updates);
                store(record, &RecordHead { quality, fault, stamp_ms, updates }.encode());
                if condition.stamp.is_some() || layouts[id].access != Access::Read {
                    store(&record[INPUT_HEAD_SIZE / 4..], variables.value(id));
                }
            }
        });
    }

    /// The port ends: no value is good any more. This needs nothing from the engine, which may have panicked.
    pub fn close(&mut self, fault: Fault) {
        let layouts = &self.memory.layout().variables;
        self.sequence = self.memory.status(Status::InputsSequence);
        let inputs = self.memory.inputs();
        // A panic may have left the spare copy half written.
        let (first, second) = inputs.copies.split_at(inputs.copies.len() / 2);
        let (whole, spare) = if self.sequence & 1 == 0 { (first, second) } else { (second, first) };
        spare.iter().zip(whole).for_each(|(to, from)| to.store(from.load(Relaxed), Relaxed));
        inputs.update(&mut self.sequence, |copy| {
            for layout in layouts {
                let mut head = [0; INPUT_HEAD_SIZE];
                load(record(copy, layout), &mut head);
                store(record(copy, layout), &RecordHead::decode(&head).lost(fault).encode());
            }
        });
    }
}

fn record<'a>(copy: &'a [AtomicU32], layout: &VariableLayout) -> &'a [AtomicU32] {
    &copy[layout.input / 4..]
}

fn show_device(memory: &PortMemory, index: usize, device: &Device) {
    for (word, value) in [
        (DeviceWord::State, device.state as u32),
        (DeviceWord::Fault, device.fault.0),
        (DeviceWord::Replies, device.replies),
        (DeviceWord::Failures, device.failures),
        (DeviceWord::ReplyUs, micros(device.reply_time)),
        (DeviceWord::LongestReplyUs, micros(device.max_reply_time)),
    ] {
        memory.device(index, word).store(value, Relaxed);
    }
}
