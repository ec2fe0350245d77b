//! One drive's parameter jobs, on the master's side.
//!
//! A drive goes on sending its last response until it has worked out the next, and a read and a
//! write of one parameter get the same kind of response. So a request goes out only after the
//! drive has answered "no request" with "no response".

use std::time::Duration;

use super::faults;
use super::job::{Job, JobState, Outcome};
use super::pkw::{Pkw, PkwLength, SPM, ask, say};
use super::settings::DriveSettings;
use crate::protocol::{Counter, Fault, Instant, Quality, RunState, Station};

/// What the drive's responses can be about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Slate {
    /// A request that no job waits for, or several (`None`). "No response" may date from before
    /// it, and so proves nothing until its answer has come or the time is over.
    Owed {
        request: Option<Pkw>,
        until: Instant,
    },
    /// Anything, but "no request" has not gone out since.
    Used,
    /// Anything, until it says "no response".
    Clearing,
    Clear,
    /// The running job's request.
    Asked,
}

#[derive(Clone, Copy, Debug)]
struct Running {
    request: Pkw,
    deadline: Instant,
    /// A response that fits a write in all but its value.
    other_value: Option<Pkw>,
}

#[derive(Debug)]
pub struct Parameters {
    job_id: usize,
    result_id: usize,
    length: PkwLength,
    swap_ind: bool,
    timeout: Duration,
    slate: Slate,
    running: Option<Running>,
    /// The drive's SPM bit. Sending it back acknowledges a change report, which would else block the responses.
    spm: u16,
}

impl Parameters {
    pub fn new(drive: &DriveSettings, timeout: Duration) -> Option<Self> {
        let (job_id, result_id) = drive.job_ids?;
        let (length, swap_ind) = (drive.pkw, drive.swap_ind);
        Some(Self { job_id, result_id, length, swap_ind, timeout, slate: Slate::Used, running: None, spm: 0 })
    }

    pub fn is_asking(&self) -> bool {
        self.slate == Slate::Asked
    }

    /// The line was away, and the drive may have heard anything.
    pub fn distrust(&mut self) {
        if matches!(self.slate, Slate::Clear | Slate::Clearing) {
            self.slate = Slate::Used;
        }
    }

    /// The channel sends the drive these net bytes.
    pub fn note_raw_request(&mut self, now: Instant, net: &[u8]) {
        let request = Pkw::read(net, false);
        if request.ak() != ask::NOTHING {
            let alone = !matches!(self.slate, Slate::Owed { .. });
            self.slate = Slate::Owed { request: alone.then_some(request), until: now + self.timeout };
        }
    }

    pub fn note_raw_response(&mut self, net: &[u8]) {
        self.settle(Pkw::read(net, false));
    }

    fn settle(&mut self, response: Pkw) {
        if matches!(self.slate, Slate::Owed { request: Some(request), .. } if request.is_answered_by(response)) {
            self.slate = Slate::Used;
        }
    }

    /// Takes what the host has written. `dead` is the drive's fault if it has been given up on.
    pub fn accept(&mut self, now: Instant, dead: Option<Fault>, station: &mut Station) {
        let Some(job) = station.variables.begin_write(self.job_id).map(Job::from_bytes) else { return };
        if job.number != 0 && job.number == self.outcome(station).number {
            station.variables.write_failed(self.job_id, Quality::Refused, faults::SAME_NUMBER);
            return;
        }
        station.variables.write_done(self.job_id, now);
        self.abort(now, Fault::CANCELLED, station);
        if job.number == 0 {
            return;
        }
        let obstacle = if station.state == RunState::Run { dead } else { Some(Fault::STOPPED) };
        let mut outcome = Outcome { number: job.number, state: JobState::Busy, ..Outcome::default() };
        match job.request(self.length, self.swap_ind).and_then(|request| obstacle.map_or(Ok(request), Err)) {
            Ok(request) => {
                let start = if let Slate::Owed { until, .. } = self.slate { until.max(now) } else { now };
                self.running = Some(Running { request, deadline: start + self.timeout, other_value: None });
            }
            Err(fault) => (outcome.state, outcome.fault) = (JobState::Failed, fault),
        }
        self.publish(now, outcome, station);
    }

    /// The parameter part of the telegram that goes out now.
    pub fn next_request(&mut self, now: Instant) -> Pkw {
        self.slate = match self.slate {
            Slate::Owed { until, .. } if until <= now => Slate::Clearing,
            Slate::Used => Slate::Clearing,
            Slate::Clear if self.running.is_some() => Slate::Asked,
            same => same,
        };
        let request = self.running.filter(|_| self.is_asking()).map(|job| job.request).unwrap_or_default();
        Pkw { pke: request.pke | self.spm, ..request }
    }

    /// Takes the parameter part of a reply.
    pub fn take_response(&mut self, now: Instant, bytes: &[u8], station: &mut Station) {
        let response = Pkw::read_response(bytes, self.length);
        self.spm = response.pke & SPM;
        match (self.slate, &mut self.running) {
            (Slate::Owed { .. }, _) => self.settle(response),
            (Slate::Clearing | Slate::Clear, _) => {
                self.slate = if response.ak() == say::NOTHING { Slate::Clear } else { Slate::Clearing };
            }
            (Slate::Asked, Some(job)) if job.request.is_answered_by(response) => {
                let width = if response.double { u32::MAX } else { 0xFFFF };
                let fault = match response.ak() {
                    say::REFUSED => Fault::USS_ERROR.with(response.value as u16),
                    say::NO_RIGHT => faults::NO_RIGHT,
                    _ if response.double && self.length == PkwLength::Three => faults::PKW_TOO_SHORT,
                    _ if bytes.len() > 8 => Fault::TOO_LONG,
                    _ if job.request.is_write() && job.request.value & width != response.value => {
                        job.other_value = Some(response);
                        return;
                    }
                    _ => Fault::NONE,
                };
                if matches!(response.ak(), say::REFUSED | say::NO_RIGHT) {
                    station.counters.count(Counter::Refusals);
                }
                self.slate = Slate::Used;
                self.end(now, fault, Some(response), station);
            }
            _ => {}
        }
    }

    /// Ends a job whose time is over, and says when that will be.
    pub fn expire(&mut self, now: Instant, station: &mut Station) -> Option<Instant> {
        let job = self.running?;
        if now < job.deadline {
            return Some(job.deadline);
        }
        if job.other_value.is_some() {
            self.slate = Slate::Used;
            self.end(now, faults::OTHER_VALUE, job.other_value, station);
        } else {
            self.abort(now, faults::JOB_TIMEOUT, station);
        }
        None
    }

    /// Ends the running job, if any, without its answer.
    pub fn abort(&mut self, now: Instant, fault: Fault, station: &mut Station) {
        let Some(Running { request, .. }) = self.running else { return };
        if self.is_asking() {
            self.slate = Slate::Owed { request: Some(request), until: now + self.timeout };
        }
        self.end(now, fault, None, station);
    }

    fn end(&mut self, now: Instant, fault: Fault, response: Option<Pkw>, station: &mut Station) {
        self.running = None;
        let state = if fault == Fault::NONE { JobState::Done } else { JobState::Failed };
        let mut outcome = Outcome { state, fault, ..self.outcome(station) };
        if let Some(response) = response {
            outcome.response = u32::from(response.pke) << 16 | u32::from(response.ind);
            if matches!(fault, Fault::NONE | faults::OTHER_VALUE) {
                (outcome.value, outcome.bits) = (response.value, if response.double { 32 } else { 16 });
            }
        }
        self.publish(now, outcome, station);
    }

    fn outcome(&self, station: &Station) -> Outcome {
        Outcome::from_bytes(station.variables.value(self.result_id))
    }

    fn publish(&self, now: Instant, outcome: Outcome, station: &mut Station) {
        station.variables.store(self.result_id, now, |value| value.copy_from_slice(&outcome.to_bytes()));
    }
}
