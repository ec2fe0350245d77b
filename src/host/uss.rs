//! USS parameter jobs: a drive's variables `job` and `result`, and the numbering of its jobs.

pub use crate::protocol::uss::job::{ARRAY, EEPROM, RAW, READ, WRITE_DOUBLE, WRITE_WORD};

use super::{Image, Outputs, Port, Variable, now_ms};
use crate::error::{Error, SetupError};
use crate::image::VariableLayout;
use crate::image::format::{Control, Header, Status};
use crate::protocol::uss::job::{Job, JobState, Outcome};
use crate::protocol::{Fault, Quality};

/// What a drive is asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Request {
    /// [`READ`], [`WRITE_WORD`] or [`WRITE_DOUBLE`] with any of [`ARRAY`] and [`EEPROM`], or [`RAW`].
    pub operation: u32,
    pub parameter: u32,
    pub index: u32,
    pub value: u32,
}

/// What a drive has answered.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Answer {
    /// The drive does not say whether these bits have a sign, or are a float.
    pub value: u32,
    /// 16 or 32.
    pub bits: u32,
    /// The response's PKE in the upper half, and its IND in the lower.
    pub response: u32,
}

/// The parameters of one drive on a `uss-master` port. It has one job at a time.
#[derive(Debug)]
pub struct Drive {
    job: Variable,
    result: Variable,
    record: Record,
}

impl Drive {
    /// Finds a drive by its `name`.
    pub fn find(image: &Image, name: &str) -> Result<Self, SetupError> {
        let variable = |suffix| image.variable(&format!("{name}.{suffix}"));
        let (Ok(job), Ok(result)) = (variable("job"), variable("result")) else {
            let known: Vec<_> = image.layout().variables().filter_map(|each| each.name.strip_suffix(".job")).collect();
            let known = if known.is_empty() { "none".into() } else { known.join(", ") };
            return Err(Error::NotFound.because(format!(
                "no drive {name:?} takes parameter jobs, which need a uss-master and a `pkw` above 0; \
                 those that do: {known}"
            )));
        };
        Ok(Self { job, result, record: Record::default() })
    }

    pub fn port(&self) -> &Port {
        self.job.port()
    }

    /// Hands a job to the driver. *Scan.*
    pub fn start(&mut self, outputs: &mut Outputs, request: Request) -> Result<(), Error> {
        self.record.start(outputs, self.job.layout(), &mut self.result, request)
    }

    /// How the last job ended; `None` while it runs. *Scan.*
    pub fn result(&mut self) -> Result<Option<Result<Answer, Fault>>, Error> {
        self.record.result(&mut self.result)
    }

    /// Gives up on the running job, if any. The drive may have carried it out already. *Scan.*
    pub fn cancel(&mut self, outputs: &mut Outputs) -> Result<(), Error> {
        self.record.cancel(outputs, self.job.layout(), &mut self.result)
    }
}

/// What a host remembers of its last job. It is plain words, so that a C program can keep it.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Record {
    outcome: Outcome,
    /// The driver that was given the job, and the publication of outputs that held it.
    epoch: u32,
    published: u32,
    /// Whether the last look found no trace of the job. One look can be at an older copy of the inputs.
    was_missing: bool,
}

impl Record {
    pub fn from_words([number, state, fault, value, bits, response, epoch, published, missing]: [u32; 9]) -> Self {
        let outcome = Outcome::from_words([number, state, fault, value, bits, response]);
        Self { outcome, epoch, published, was_missing: missing != 0 }
    }

    pub fn to_words(self) -> [u32; 9] {
        let [number, state, fault, value, bits, response] = self.outcome.to_words();
        [number, state, fault, value, bits, response, self.epoch, self.published, self.was_missing.into()]
    }

    pub fn start(
        &mut self,
        outputs: &mut Outputs,
        job: &VariableLayout,
        result: &mut Variable,
        Request { operation, parameter, index, value }: Request,
    ) -> Result<(), Error> {
        result.port().check_driver()?;
        if self.result(result) == Ok(None) {
            return Err(Error::Busy);
        }
        let (shown, _) = read(result)?;
        // Counting from the clock keeps clear of a job that an earlier host has left on its way.
        let mut number = if self.outcome.state == JobState::Idle { now_ms() } else { self.outcome.number };
        while [0, shown.number, self.outcome.number].contains(&number) {
            number = number.wrapping_add(1);
        }
        let memory = &result.port().memory;
        let epoch = memory.image.header(Header::Epoch);
        outputs.write(job, &Job { number, operation, parameter, index, value }.to_bytes())?;
        let outcome = Outcome { number, state: JobState::Busy, ..Outcome::default() };
        *self = Self { outcome, epoch, published: memory.control(Control::OutputsPublished), was_missing: false };
        Ok(())
    }

    pub fn result(&mut self, result: &mut Variable) -> Result<Option<Result<Answer, Fault>>, Error> {
        if self.outcome.state == JobState::Busy {
            self.follow(result)?;
        }
        let Outcome { state, fault, value, bits, response, .. } = self.outcome;
        match state {
            JobState::Idle => Err(Error::NoJob),
            JobState::Busy => result.port().check_driver().map(|()| None),
            JobState::Done => Ok(Some(Ok(Answer { value, bits, response }))),
            JobState::Failed => Ok(Some(Err(fault))),
        }
    }

    fn follow(&mut self, result: &mut Variable) -> Result<(), Error> {
        // Asked first: the driver acknowledges outputs after it has published what came of them.
        let taken = result.port().memory.status(Status::OutputsTaken).wrapping_sub(self.published) as i32 >= 0;
        let (shown, quality) = read(result)?;
        let ours = shown.number == self.outcome.number;
        let missing = taken && !ours;
        if ours && matches!(shown.state, JobState::Done | JobState::Failed) {
            self.outcome = shown;
        } else if result.port().memory.image.header(Header::Epoch) != self.epoch {
            self.fail(Fault::RESTARTED);
        } else if missing && self.was_missing {
            // A job that came while the line was gone will never start. Otherwise another has replaced it.
            self.fail(if quality == Quality::LinkDown { Fault::LINK_DOWN } else { Fault::CANCELLED });
        }
        self.was_missing = missing;
        Ok(())
    }

    pub fn cancel(&mut self, outputs: &mut Outputs, job: &VariableLayout, result: &mut Variable) -> Result<(), Error> {
        if matches!(self.result(result), Ok(None) | Err(Error::DriverLost)) {
            outputs.write(job, &Job::default().to_bytes())?;
            self.fail(Fault::CANCELLED);
        }
        Ok(())
    }

    fn fail(&mut self, fault: Fault) {
        (self.outcome.state, self.outcome.fault) = (JobState::Failed, fault);
    }
}

fn read(result: &mut Variable) -> Result<(Outcome, Quality), Error> {
    let mut bytes = [0; 4 * Outcome::WORDS];
    let quality = result.read(&mut bytes)?.quality;
    Ok((Outcome::from_bytes(&bytes), quality))
}
