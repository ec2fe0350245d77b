//! Telegrams.

use std::ffi::{c_int, c_void};

use super::guard::{TTYPLC_ACCEPTED, TTYPLC_EMPTY, TTYPLC_OK, bytes, job_state, outcome, put, room};
use super::handles::{PortHandle, get};
use crate::{Channel, Error, Fault, JobOptions};

/// An option for ttyplc_send(): expect no reply to this telegram.
pub const TTYPLC_NO_REPLY: u32 = 1;
/// An option for ttyplc_send(): pass on any reply with a right checksum, unchecked against the request.
pub const TTYPLC_UNCHECKED: u32 = 2;

/// Runs a scan call on a claimed port's channel.
pub unsafe fn with_channel(port: *mut PortHandle, call: impl FnOnce(&mut Channel) -> Result<c_int, Error>) -> c_int {
    // SAFETY: the pointer is the caller's, under the header's contract.
    outcome(|| unsafe { get(port) }?.claimed()?.channel.with(call))
}

/// Like [`with_channel`], for a call that gives a length and a fault. Both are 0 unless it stores others.
pub unsafe fn with_reception(
    port: *mut PortHandle,
    length: *mut usize,
    fault: *mut Fault,
    call: impl FnOnce(&mut Channel) -> Result<c_int, Error>,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        put(length, 0);
        put(fault, Fault::NONE);
        with_channel(port, |channel| if length.is_null() { Err(Error::Null) } else { call(channel) })
    }
}

/// Scan; rings. In the manner of SER_SND: hands a copy of a telegram to the driver. Gives
/// TTYPLC_ACCEPTED and never TTYPLC_OK, since nothing has been sent yet: ask ttyplc_send_result().
/// TTYPLC_ERROR_BUSY while the last send runs; TTYPLC_ERROR_SIZE above the port's `capacity`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_send(port: *mut PortHandle, data: *const c_void, length: usize, options: u32) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        with_channel(port, |channel| {
            let options = JobOptions::from_bits(options).ok_or(Error::Argument)?;
            channel.send(bytes(data, length)?, options).map(|()| TTYPLC_ACCEPTED)
        })
    }
}

/// Scan. How the last send stands: TTYPLC_RUNNING; TTYPLC_OK once its last bit has left or, in 3964(R),
/// the partner has acknowledged it; or TTYPLC_ERROR_FAILED with the cause in `fault`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_send_result(port: *mut PortHandle, fault: *mut Fault) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        put(fault, Fault::NONE);
        with_channel(port, |channel| job_state(channel.send_result()?, fault, Ok))
    }
}

/// Scan; rings if there was a telegram. In the manner of SER_RCV: takes the next telegram.
/// TTYPLC_OK: it is in `buffer`, and `fault` is TTYPLC_FAULT_OVERFLOW if earlier ones were lost.
/// TTYPLC_EMPTY: none waits. TTYPLC_ERROR_FAILED: a reception failed, with the cause in `fault`.
/// TTYPLC_ERROR_SIZE: the telegram needs `length` bytes, and still waits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_receive(
    port: *mut PortHandle,
    buffer: *mut c_void,
    size: usize,
    length: *mut usize,
    fault: *mut Fault,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        with_reception(port, length, fault, |channel| {
            let taken = channel.receive(room(buffer, size)?);
            if let Some(telegram) = if taken == Err(Error::Size) { channel.peek() } else { taken? } {
                put(length, telegram.len);
                put(fault, telegram.fault);
            }
            match taken? {
                None => Ok(TTYPLC_EMPTY),
                Some(telegram) if telegram.is_good() => Ok(TTYPLC_OK),
                Some(_) => Err(Error::Failed),
            }
        })
    }
}

/// Scan; rings. Ends the send, or the wait for its reply, with TTYPLC_FAULT_CANCELLED, unless it ends
/// by itself first. ttyplc_send() is busy until the driver has seen this.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_cancel(port: *mut PortHandle) -> c_int {
    // SAFETY: the pointer is the caller's, under the header's contract.
    unsafe { with_channel(port, |channel| channel.cancel().map(|()| TTYPLC_OK)) }
}
