//! RK512 jobs for C.

use std::ffi::{c_int, c_void};

use super::channel::{with_channel, with_reception};
use super::guard::{TTYPLC_ACCEPTED, bytes, job_state, put, room};
use super::handles::PortHandle;
use crate::protocol::siemens::rk512::{JOB_HEADER, parse_job_header};
use crate::{Error, Fault, rk512};

/// The `kind` of an RK512 job that writes to the partner: the letter S.
pub const TTYPLC_RK512_SEND: u8 = 0x53;
/// The `kind` of an RK512 job that reads from the partner: the letter F.
pub const TTYPLC_RK512_FETCH: u8 = 0x46;

/// An RK512 job, as it stands in the channel in front of its data. Set what you do not use to 0.
#[repr(C)]
pub struct Rk512Job {
    /// TTYPLC_RK512_SEND or TTYPLC_RK512_FETCH.
    pub kind: u8,
    /// In words: 'D' data block, 'X' extended data block, 'Z' counters, 'T' timers.
    /// In bytes: 'M' flags, 'E' inputs, 'A' outputs. A SEND goes to 'D' or 'X'.
    pub area: u8,
    /// The block's number.
    pub db: u8,
    /// The partner's CPU number, 1 to 4, or 0 for none.
    pub cpu: u8,
    /// In the area's words or bytes; at most 255 in a block.
    pub address: u16,
    /// In the area's words or bytes; at most 4096 bytes.
    pub length: u16,
    /// 1 to use the coordination flag that follows.
    pub use_flag: u8,
    pub flag_byte: u8,
    pub flag_bit: u8,
    pub reserved: u8,
}

const _: () = assert!(size_of::<Rk512Job>() == JOB_HEADER);

/// Scan; rings. Starts a job on an `rk512` port. `data` is that of a SEND, high byte first; a FETCH
/// has none. Gives TTYPLC_ACCEPTED: ask ttyplc_rk512_result(). TTYPLC_ERROR_BUSY until the last job's
/// result has been taken, and for a moment after: try again in the next scan. TTYPLC_ERROR_ARGUMENT for a
/// field out of range; TTYPLC_ERROR_SIZE if `length` does not fit `size` or the port's `capacity`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_rk512_start(
    port: *mut PortHandle,
    job: *const Rk512Job,
    data: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        with_channel(port, |channel| {
            let command = bytes(job.cast(), JOB_HEADER)?.first_chunk().and_then(parse_job_header);
            rk512::start(channel, &command.ok_or(Error::Argument)?, bytes(data, size)?).map(|()| TTYPLC_ACCEPTED)
        })
    }
}

/// Scan; rings if the job has ended. How the job stands: TTYPLC_RUNNING; TTYPLC_OK, once, with the
/// `length` bytes of a FETCH in `buffer`, high byte first; or TTYPLC_ERROR_FAILED with the cause in
/// `fault`. TTYPLC_ERROR_SIZE: the data needs `length` bytes, and still waits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_rk512_result(
    port: *mut PortHandle,
    buffer: *mut c_void,
    size: usize,
    length: *mut usize,
    fault: *mut Fault,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        with_reception(port, length, fault, |channel| {
            let outcome = rk512::result(channel, room(buffer, size)?);
            if outcome == Err(Error::Size) {
                put(length, channel.peek().map_or(0, |answer| answer.len));
            }
            job_state(outcome?, fault, |fetched| {
                put(length, fetched);
                Ok(())
            })
        })
    }
}
