//! Which units answer, and when the dead ones are probed.

use std::sync::Arc;
use std::time::Duration;

use super::MasterSettings;
use crate::protocol::modbus::pdu::Exception;
use crate::protocol::{Agenda, DeviceState, Fault, Instant, Quality, Settings, Station};

/// After a probe in vain, the living have the line for this many times as long as it took.
const PROBE_REST: u32 = 3;

/// The quality of a variable whose request failed like this.
pub fn quality(fault: Fault) -> Quality {
    match fault {
        Fault::TIMEOUT | Fault::SEND_BLOCKED | Fault::LINE_BUSY => Quality::Timeout,
        Fault::LINK_DOWN => Quality::LinkDown,
        _ if fault.family() == Fault::MODBUS_EXCEPTION => Quality::Refused,
        _ => Quality::BadReply,
    }
}

pub fn refusal(exception: Exception) -> Fault {
    Fault::MODBUS_EXCEPTION.with(exception.0.into())
}

#[derive(Debug)]
pub struct Units {
    settings: Arc<MasterSettings>,
    /// By unit: its place among the station's devices. The broadcast address has none.
    devices: [Option<u8>; 256],
    /// By unit: when a request of its last failed. Its polls that were due by then go to the back.
    failed_at: [Instant; 256],
    probes: Agenda,
    rest_until: Instant,
}

impl Units {
    pub fn new(settings: Arc<MasterSettings>) -> Self {
        let mut devices = [None; 256];
        for (device, unit) in settings.devices().into_iter().enumerate() {
            devices[unit as usize] = Some(device as u8);
        }
        let never = Instant::default();
        Self { settings, devices, failed_at: [never; 256], probes: Agenda::new(256), rest_until: never }
    }

    /// Has every dead unit probed in its time.
    pub fn start(&mut self, station: &Station) {
        self.rest_until = Instant::default();
        (0..=u8::MAX).for_each(|unit| self.plan_probe(unit, station));
    }

    fn device(&self, unit: u8) -> Option<usize> {
        self.devices[usize::from(unit)].map(usize::from)
    }

    /// Why the unit is dead, if it is.
    pub fn death(&self, unit: u8, station: &Station) -> Option<Fault> {
        let device = &station.devices[self.device(unit)?];
        (device.state == DeviceState::Dead).then_some(device.fault)
    }

    pub fn failed_at(&self, unit: u8) -> Instant {
        self.failed_at[usize::from(unit)]
    }

    /// True if the unit was dead until now.
    pub fn answered(&mut self, unit: u8, delay: Duration, station: &mut Station) -> bool {
        self.probes.remove(unit.into());
        self.device(unit).is_some_and(|device| station.devices.answered(device, delay))
    }

    /// Notes a request that has failed for good. It `took` the line for so long, until `free`.
    pub fn failed(&mut self, unit: u8, took: Duration, free: Instant, fault: Fault, station: &mut Station) {
        let Some(device) = self.device(unit) else { return };
        let was_probe = self.death(unit, station).is_some();
        station.devices.failed(device, free, fault, &self.settings.backoff);
        self.failed_at[usize::from(unit)] = free;
        if was_probe && station.devices.iter().any(|device| device.state != DeviceState::Dead) {
            self.rest_until = free + PROBE_REST * took;
        }
        self.plan_probe(unit, station);
    }

    /// Has the unit probed in its time, if it is dead.
    pub fn plan_probe(&mut self, unit: u8, station: &Station) {
        if let Some(device) = self.device(unit).filter(|_| self.death(unit, station).is_some()) {
            self.probes.set(unit.into(), station.devices[device].probe_at);
        }
    }

    pub fn next_probe(&self) -> Option<Instant> {
        self.probes.next().map(|due| due.max(self.rest_until))
    }

    /// A unit whose probe is due. If there is nothing to ask it, it waits for [`plan_probe`](Self::plan_probe).
    pub fn take_probe(&mut self, now: Instant) -> Option<u8> {
        self.next_probe().filter(|due| *due <= now)?;
        self.probes.take(now).map(|(unit, _)| unit as u8)
    }
}
