//! The panic guard and the pointer checks that every entry point uses.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{Error, Fault, SetupError};

/// The call did what it says; a send has left the line. Errors are negative.
pub const TTYPLC_OK: c_int = 0;
/// The driver will take the job. Nothing has been sent yet.
pub const TTYPLC_ACCEPTED: c_int = 1;
/// The job has not ended.
pub const TTYPLC_RUNNING: c_int = 2;
/// No telegram waits.
pub const TTYPLC_EMPTY: c_int = 3;

/// The cause and cure of a failed set-up call. Empty after one that succeeded.
#[repr(C)]
pub struct Message {
    pub text: [c_char; 1024],
}

/// Runs a scan call that has more than one good outcome.
pub fn outcome(call: impl FnOnce() -> Result<c_int, Error>) -> c_int {
    catch_unwind(AssertUnwindSafe(call)).unwrap_or(Err(Error::Internal)).unwrap_or_else(|error| error as c_int)
}

/// Runs a scan call.
pub fn scan(call: impl FnOnce() -> Result<(), Error>) -> c_int {
    outcome(|| call().map(|()| TTYPLC_OK))
}

/// How a job stands, as a call's result. `done` passes on what a good one has brought.
pub unsafe fn job_state<T>(
    state: Option<Result<T, Fault>>,
    fault: *mut Fault,
    done: impl FnOnce(T) -> Result<(), Error>,
) -> Result<c_int, Error> {
    let Some(result) = state else { return Ok(TTYPLC_RUNNING) };
    // SAFETY: the caller gives NULL or room for a fault.
    let brought = result.inspect_err(|cause| unsafe { put(fault, *cause) }).map_err(|_| Error::Failed)?;
    done(brought).map(|()| TTYPLC_OK)
}

/// Runs a set-up call, and fills in its message if the caller wants one.
pub unsafe fn set_up(message: *mut Message, call: impl FnOnce() -> Result<(), SetupError>) -> c_int {
    let result = catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|_| Err(Error::Internal.into()));
    let text = c_text(result.as_ref().map_or_else(|error| error.message.as_str(), |()| ""));
    // SAFETY: the caller gives NULL or a message.
    unsafe { put(message, Message { text }) };
    result.map_or_else(|error| error.code as c_int, |()| TTYPLC_OK)
}

/// As much of the text as fits, cut between characters, with a zero after it.
pub fn c_text<const N: usize>(text: &str) -> [c_char; N] {
    let end = (0..N).rfind(|end| text.is_char_boundary(*end)).unwrap_or(0);
    std::array::from_fn(|at| if at < end { text.as_bytes()[at] as c_char } else { 0 })
}

/// Stores a result that the caller may decline with NULL.
pub unsafe fn put<T>(place: *mut T, value: T) {
    if !place.is_null() {
        // SAFETY: the caller gives room for a `T`. PLC runtimes pack their structs, so it may be misaligned.
        unsafe { place.write_unaligned(value) };
    }
}

/// The place for a new handle, set to NULL until there is one.
pub unsafe fn handle_place<'a, T>(place: *mut *mut T) -> Result<&'a mut *mut T, Error> {
    // SAFETY: the caller gives NULL or room for a pointer.
    let place = unsafe { place.cast::<MaybeUninit<*mut T>>().as_mut() }.ok_or(Error::Null)?;
    Ok(place.write(std::ptr::null_mut()))
}

/// Fills a struct that starts with its `uint32_t` size, as far as both sides know it. Once a struct
/// has grown, its earlier sizes must still be accepted here.
pub unsafe fn put_sized<T>(place: *mut T, value: &T) -> Result<(), Error> {
    if place.is_null() {
        return Err(Error::Null);
    }
    // SAFETY: the caller gives a struct that is as large as its first word says. Only that many
    // bytes are written, and the size itself stays.
    unsafe {
        let size = place.cast::<u32>().read_unaligned() as usize;
        if !(size_of::<T>()..=4096).contains(&size) {
            return Err(Error::Size);
        }
        let (from, to) = (std::ptr::from_ref(value).cast::<u8>(), place.cast::<u8>());
        to.add(4).copy_from_nonoverlapping(from.add(4), size_of::<T>() - 4);
        to.add(size_of::<T>()).write_bytes(0, size - size_of::<T>());
    }
    Ok(())
}

pub unsafe fn text<'a>(text: *const c_char) -> Result<&'a CStr, Error> {
    // SAFETY: the caller gives NULL or a string that ends with a zero.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) }).ok_or(Error::Null)
}

fn check_buffer(buffer: *const c_void, size: usize) -> Result<(), Error> {
    match size {
        1.. if buffer.is_null() => Err(Error::Null),
        _ if isize::try_from(size).is_err() => Err(Error::Size),
        _ => Ok(()),
    }
}

/// The caller's bytes. NULL will do for none.
pub unsafe fn bytes<'a>(buffer: *const c_void, size: usize) -> Result<&'a [u8], Error> {
    check_buffer(buffer, size)?;
    // SAFETY: the caller gives this many bytes, and leaves them alone during the call.
    Ok(if size == 0 { &[] } else { unsafe { std::slice::from_raw_parts(buffer.cast(), size) } })
}

/// The caller's room for bytes. NULL will do for none.
pub unsafe fn room<'a>(buffer: *mut c_void, size: usize) -> Result<&'a mut [u8], Error> {
    check_buffer(buffer, size)?;
    // SAFETY: the caller gives room for this many bytes, and leaves it alone during the call.
    Ok(if size == 0 { &mut [] } else { unsafe { std::slice::from_raw_parts_mut(buffer.cast(), size) } })
}
