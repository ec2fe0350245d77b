//! RK512 jobs through the channel.

use super::Channel;
use crate::error::Error;
use crate::image::format::Status;
use crate::protocol::siemens::MAX_DATA;
pub use crate::protocol::siemens::rk512::{Area, Command, Direction, Flag, Place};
use crate::protocol::siemens::rk512::{JOB_HEADER, job_header, parse_job};
use crate::protocol::{Fault, JobOptions};

/// Hands a SEND with its data, or a FETCH with none, to the driver. [`Error::Busy`] until the last
/// job's [`result`] has been taken. *Scan*, with one system call that never waits.
pub fn start(channel: &mut Channel, command: &Command, data: &[u8]) -> Result<(), Error> {
    check_protocol(channel)?;
    let mut job = heapless::Vec::<u8, { JOB_HEADER + MAX_DATA }>::new();
    job.extend_from_slice(&job_header(command)).and(job.extend_from_slice(data)).map_err(|_| Error::Size)?;
    match parse_job(&job) {
        Err(Fault::INVALID_JOB) => return Err(Error::Argument),
        Ok(_) if command.size() <= channel.port().layout().capacity => {}
        _ => return Err(Error::Size),
    }
    channel.port().check_driver()?;
    // The driver moves a job through these in this order, so it cannot slip between them.
    if channel.is_busy() || is_answer_due(channel) || channel.peek().is_some() {
        return Err(Error::Busy);
    }
    channel.send(&job, JobOptions::default())
}

/// How the job ended: with this many bytes in `buffer`, or with a fault. `None` while it runs. Data
/// that does not fit stays, with [`Error::Size`]. *Scan*, with one system call that never waits.
pub fn result(channel: &mut Channel, buffer: &mut [u8]) -> Result<Option<Result<usize, Fault>>, Error> {
    check_protocol(channel)?;
    let Some(sent) = channel.send_result()? else { return Ok(None) };
    let was_due = is_answer_due(channel);
    match (channel.receive(buffer)?, sent) {
        (Some(answer), _) => Ok(Some(if answer.is_good() { Ok(answer.len) } else { Err(answer.fault) })),
        (None, _) if was_due => Ok(None),
        (None, Err(fault)) => Ok(Some(Err(fault))),
        (None, Ok(())) => Err(Error::NoJob),
    }
}

fn check_protocol(channel: &Channel) -> Result<(), Error> {
    if channel.port().speaks("rk512") { Ok(()) } else { Err(Error::Type) }
}

fn is_answer_due(channel: &Channel) -> bool {
    channel.port().memory.status(Status::ReplyDue) != 0
}
