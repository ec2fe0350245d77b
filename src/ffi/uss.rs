//! USS parameter jobs and constants for C.

use std::ffi::{c_char, c_int, c_void};
use std::ptr::null_mut;

use super::guard::{Message, TTYPLC_ACCEPTED, job_state};
use super::guard::{bytes, outcome, put, room, scan, set_up, text};
use super::handles::{ImageHandle, VariableHandle, get};
use crate::uss::{self, Drive, Record, Request};
use crate::{Error, Fault, Variable};

/// A drive's setpoint or actual value of 100 %. The word has a sign.
pub const TTYPLC_USS_100_PERCENT: u16 = 0x4000;

/// Control word: ramp down and stay ready. Send it until the drive is ready to switch on.
pub const TTYPLC_USS_STOP: u16 = 0x047E;
/// Control word: run at the setpoint.
pub const TTYPLC_USS_RUN: u16 = 0x047F;
/// Control bit: on. Without it the drive ramps down (OFF1).
pub const TTYPLC_USS_CONTROL_ON: u16 = 0x0001;
/// Control bit: without it the drive coasts (OFF2).
pub const TTYPLC_USS_CONTROL_NO_COAST: u16 = 0x0002;
/// Control bit: without it the drive makes a quick stop (OFF3).
pub const TTYPLC_USS_CONTROL_NO_QUICK_STOP: u16 = 0x0004;
pub const TTYPLC_USS_CONTROL_ENABLE_OPERATION: u16 = 0x0008;
pub const TTYPLC_USS_CONTROL_ENABLE_RAMP: u16 = 0x0010;
/// Control bit: without it the ramp is frozen.
pub const TTYPLC_USS_CONTROL_CONTINUE_RAMP: u16 = 0x0020;
pub const TTYPLC_USS_CONTROL_ENABLE_SETPOINT: u16 = 0x0040;
/// Control bit: its rising edge acknowledges a fault.
pub const TTYPLC_USS_CONTROL_ACKNOWLEDGE: u16 = 0x0080;
/// Control bit: without it the drive ignores the process data, and does not stop.
pub const TTYPLC_USS_CONTROL_BY_PLC: u16 = 0x0400;
/// Control bit of the G120; other drives may differ.
pub const TTYPLC_USS_CONTROL_REVERSE: u16 = 0x0800;

pub const TTYPLC_USS_STATUS_READY_TO_SWITCH_ON: u16 = 0x0001;
pub const TTYPLC_USS_STATUS_READY_TO_RUN: u16 = 0x0002;
pub const TTYPLC_USS_STATUS_OPERATION_ENABLED: u16 = 0x0004;
pub const TTYPLC_USS_STATUS_FAULT: u16 = 0x0008;
pub const TTYPLC_USS_STATUS_NO_COAST: u16 = 0x0010;
pub const TTYPLC_USS_STATUS_NO_QUICK_STOP: u16 = 0x0020;
/// Status bit: the drive needs TTYPLC_USS_STOP before it can be switched on.
pub const TTYPLC_USS_STATUS_INHIBITED: u16 = 0x0040;
pub const TTYPLC_USS_STATUS_WARNING: u16 = 0x0080;
pub const TTYPLC_USS_STATUS_AT_SETPOINT: u16 = 0x0100;
pub const TTYPLC_USS_STATUS_CONTROL_REQUESTED: u16 = 0x0200;
pub const TTYPLC_USS_STATUS_SPEED_REACHED: u16 = 0x0400;

/// An option for ttyplc_uss_read() and ttyplc_uss_write(): the parameter is an array. An index above 0 says so too.
pub const TTYPLC_USS_ARRAY: u32 = 0x100;
/// An option for ttyplc_uss_write(): store the value in a Siemens drive's EEPROM. On NORD drives it means the opposite.
pub const TTYPLC_USS_EEPROM: u32 = 0x200;

const _: () = assert!(TTYPLC_USS_ARRAY == uss::ARRAY && TTYPLC_USS_EEPROM == uss::EEPROM);

/// A drive's parameter jobs. Keep one for each drive, use it from one thread at a time, and leave its
/// fields to the library. It is good until ttyplc_close().
#[repr(C)]
pub struct DriveJobs {
    job: *mut VariableHandle,
    result: *mut VariableHandle,
    state: [u32; 10],
}

/// Runs `work` on the record in the caller's struct, with the variables `job` and `result`.
unsafe fn with_drive<T>(
    drive: *mut DriveJobs,
    work: impl FnOnce(&mut Record, &VariableHandle, &mut Variable) -> Result<T, Error>,
) -> Result<T, Error> {
    if drive.is_null() {
        return Err(Error::Null);
    }
    // SAFETY: the caller gives a struct that is zeroed or was filled by `ttyplc_find_drive`. It may be misaligned.
    unsafe {
        let mut copy = drive.read_unaligned();
        let (job, result) = (get(copy.job)?, get(copy.result)?);
        let [words @ .., _spare] = &mut copy.state;
        let mut record = Record::from_words(*words);
        let outcome = result.reader.with(|result| work(&mut record, job, result));
        *words = record.to_words();
        put(drive, copy);
        outcome
    }
}

unsafe fn start(drive: *mut DriveJobs, request: Request, options: u32) -> Result<c_int, Error> {
    let start = |record: &mut Record, job: &VariableHandle, result: &mut Variable| {
        if options & !(TTYPLC_USS_ARRAY | TTYPLC_USS_EEPROM) != 0 {
            return Err(Error::Argument);
        }
        let request = Request { operation: request.operation | options, ..request };
        job.port.claimed()?.outputs.with(|outputs| record.start(outputs, job.layout(), result, request))
    };
    // SAFETY: the pointer is the caller's, under the header's contract.
    unsafe { with_drive(drive, start) }.map(|()| TTYPLC_ACCEPTED)
}

/// Set-up. Looks up a drive of a `uss-master` by its `name`, for parameter jobs. Its process data
/// are the variables NAME.out and NAME.in.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_find_drive(
    image: *mut ImageHandle,
    name: *const c_char,
    drive: *mut DriveJobs,
    message: *mut Message,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        set_up(message, || {
            if drive.is_null() {
                return Err(Error::Null.into());
            }
            put(drive, DriveJobs { job: null_mut(), result: null_mut(), state: [0; 10] });
            let (image, name) = (get(image)?, text(name)?.to_string_lossy());
            Drive::find(&image.image, &name)?;
            let (job, result) = (image.variable(&format!("{name}.job"))?, image.variable(&format!("{name}.result"))?);
            put(drive, DriveJobs { job, result, state: [0; 10] });
            Ok(())
        })
    }
}

/// Scan. Starts reading a parameter (0 to 63999). Gives TTYPLC_ACCEPTED: ask ttyplc_uss_result().
/// TTYPLC_ERROR_BUSY while the drive's last job runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_uss_read(drive: *mut DriveJobs, parameter: u32, index: u32, options: u32) -> c_int {
    // SAFETY: the pointer is the caller's, under the header's contract.
    outcome(|| unsafe { start(drive, Request { operation: uss::READ, parameter, index, value: 0 }, options) })
}

/// Scan. Like ttyplc_uss_read(), but writes `value`: a word if `size` is 2, a double word or a float if it is 4.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_uss_write(
    drive: *mut DriveJobs,
    parameter: u32,
    index: u32,
    options: u32,
    value: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    outcome(|| unsafe {
        let (operation, value) = match *bytes(value, size)? {
            [a, b] => (uss::WRITE_WORD, u16::from_ne_bytes([a, b]).into()),
            [a, b, c, d] => (uss::WRITE_DOUBLE, u32::from_ne_bytes([a, b, c, d])),
            _ => return Err(Error::Size),
        };
        start(drive, Request { operation, parameter, index, value }, options)
    })
}

/// Scan. Like ttyplc_uss_read(), with the request's words as the drive's manual gives them.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_uss_raw(drive: *mut DriveJobs, pke: u16, ind: u16, pwe: u32) -> c_int {
    let request = Request { operation: uss::RAW, parameter: pke.into(), index: ind.into(), value: pwe };
    // SAFETY: the pointer is the caller's, under the header's contract.
    outcome(|| unsafe { start(drive, request, 0) })
}

/// Scan. How the drive's last job stands: TTYPLC_RUNNING; TTYPLC_ERROR_FAILED with the cause in `fault`,
/// which for a refusal is TTYPLC_FAULT_USS_ERROR plus the drive's number; or TTYPLC_OK with the drive's value
/// in `value`. `size` is 2 or 4, or 0 for no value; TTYPLC_ERROR_TYPE if the value has the other size.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_uss_result(
    drive: *mut DriveJobs,
    value: *mut c_void,
    size: usize,
    fault: *mut Fault,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    outcome(|| unsafe {
        put(fault, Fault::NONE);
        let value = room(value, size)?;
        if ![0, 2, 4].contains(&size) {
            return Err(Error::Size);
        }
        job_state(with_drive(drive, |record, _, result| record.result(result))?, fault, |answer| {
            match (size, answer.bits) {
                (0, _) => {}
                (2, 16) => value.copy_from_slice(&(answer.value as u16).to_ne_bytes()),
                (4, 32) => value.copy_from_slice(&answer.value.to_ne_bytes()),
                _ => return Err(Error::Type),
            }
            Ok(())
        })
    })
}

/// Scan. Ends the drive's running job with TTYPLC_FAULT_CANCELLED. The drive may have carried it out already.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_uss_cancel(drive: *mut DriveJobs) -> c_int {
    let cancel = |record: &mut Record, job: &VariableHandle, result: &mut Variable| {
        job.port.claimed()?.outputs.with(|outputs| record.cancel(outputs, job.layout(), result))
    };
    // SAFETY: the pointer is the caller's, under the header's contract.
    scan(|| unsafe { with_drive(drive, cancel) })
}
