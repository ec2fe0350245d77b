//! One drive as its master sees it: what goes into its telegram, and what follows from the reply.

use std::time::Duration;

use super::faults;
use super::parameters::Parameters;
use super::pkw::PkwLength;
use super::settings::{DriveSettings, MasterSettings};
use super::wire::{Telegram, copy_words, reordered, word};
use crate::protocol::{Backoff, Counter, DeviceState, Fault, Instant, Quality, Station};

/// Operation enabled, fault and switch-on inhibited: no status word has these three bits at
/// once, and the usual control words all do.
const ONLY_IN_CONTROL_WORDS: u16 = 0x004C;

#[derive(Debug)]
pub struct Drive {
    pub settings: DriveSettings,
    pub parameters: Option<Parameters>,
    /// Its place among the station's devices.
    device: usize,
    retries: u32,
    backoff: Backoff,
    /// Tries of the present poll that have failed.
    misses: u32,
}

impl Drive {
    pub fn new(device: usize, port: &MasterSettings) -> Self {
        let settings = port.drives[device].clone();
        let parameters = Parameters::new(&settings, port.job_timeout);
        Self { settings, parameters, device, retries: port.retries, backoff: port.backoff, misses: 0 }
    }

    /// Deals with a variable that the host has written, if it is one of this drive's.
    pub fn host_wrote(&mut self, now: Instant, id: usize, station: &mut Station) {
        let device = station.devices[self.device];
        let dead = (device.state == DeviceState::Dead).then_some(device.fault);
        if let (Some(parameters), Some((job, _))) = (&mut self.parameters, self.settings.job_ids)
            && id == job
        {
            parameters.accept(now, dead, station);
        } else if let (Some(fault), Some((output, _))) = (dead, self.settings.process_ids)
            && id == output
        {
            // Probes carry the words all the same, but nobody should wait for that.
            station.variables.begin_write(output);
            station.variables.write_failed(output, quality_of(fault), fault);
        }
    }

    pub fn next_telegram(&mut self, now: Instant, station: &mut Station) -> Telegram {
        station.counters.add(Counter::Retries, usize::from(self.misses > 0));
        let output = self.settings.process_ids.map(|(output, _)| output);
        if let Some(id) = output.filter(|id| station.variables.is_due(*id)) {
            station.variables.begin_write(id);
        }
        let pzd = output.and_then(|id| station.variables.output(id)).unwrap_or(&self.settings.safe);
        let pkw = self.parameters.as_mut().map(|parameters| parameters.next_request(now)).unwrap_or_default();
        Telegram::new(self.settings.node, pkw.bytes(self.settings.pkw).chain(reordered(pzd)))
    }

    /// Whether this is the request itself rather than a reply that happens to equal it.
    pub fn is_echo(&self, request: &Telegram, heard: &Telegram) -> bool {
        let control = self.settings.split(request.net()).map_or(0, |(_, pzd)| word(pzd, 0));
        request == heard && control & ONLY_IN_CONTROL_WORDS == ONLY_IN_CONTROL_WORDS
    }

    /// Takes a reply from this node, unless its length is wrong.
    pub fn answered(&mut self, now: Instant, net: &[u8], delay: Duration, station: &mut Station) -> Result<(), Fault> {
        let length = self.settings.pkw;
        let (pkw, pzd) = match self.settings.split(net) {
            Some((pkw, pzd)) if length.fits_response(pkw) => (pkw, pzd),
            Some((pkw, _)) if length == PkwLength::Four && pkw.len() == 6 => return Err(faults::PKW_IS_VARIABLE),
            _ => return Err(faults::WRONG_LENGTH),
        };
        self.misses = 0;
        let was_dead = station.devices.answered(self.device, delay);
        if let Some((output, input)) = self.settings.process_ids {
            let variables = &mut station.variables;
            variables.store(input, now, |value| copy_words(pzd, value));
            variables.write_done(output, now);
            if was_dead || matches!(variables.condition(output).quality, Quality::Timeout | Quality::BadReply) {
                variables.device_back(output);
            }
        }
        if let Some(parameters) = &mut self.parameters {
            parameters.take_response(now, pkw, station);
        }
        Ok(())
    }

    /// A telegram got no reply that counts.
    pub fn missed(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        let device = station.devices[self.device];
        self.misses += 1;
        if self.misses <= self.retries && device.state != DeviceState::Dead {
            return;
        }
        self.misses = 0;
        let fault = if fault == Fault::TIMEOUT && device.replies == 0 { faults::NEVER_ANSWERED } else { fault };
        let quality = quality_of(fault);
        station.fault = fault;
        let died = station.devices.failed(self.device, now, fault, &self.backoff);
        if let Some((output, input)) = self.settings.process_ids {
            let variables = &mut station.variables;
            variables.fail(input, quality, fault);
            if died {
                variables.device_lost(output, quality, fault);
                variables.begin_write(output);
            }
            variables.write_failed(output, quality, fault);
            variables.fail(output, quality, fault);
        }
        if died {
            self.abort_job(now, fault, station);
        }
    }

    pub fn abort_job(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        if let Some(parameters) = &mut self.parameters {
            parameters.abort(now, fault, station);
        }
    }

    pub fn restart(&mut self) {
        self.misses = 0;
        self.parameters.iter_mut().for_each(Parameters::distrust);
    }
}

fn quality_of(fault: Fault) -> Quality {
    match fault {
        Fault::TIMEOUT | Fault::SEND_BLOCKED | Fault::LINK_DOWN | faults::NEVER_ANSWERED => Quality::Timeout,
        _ => Quality::BadReply,
    }
}
