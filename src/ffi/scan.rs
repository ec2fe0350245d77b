//! The heartbeat, RUN and STOP, and variables.

use std::ffi::{c_int, c_void};

use super::guard::{bytes, put, room, scan};
use super::handles::{ImageHandle, PortHandle, VariableHandle, get};
use crate::{Control, Error, Fault, Outputs, Quality, VariableLayout};

/// The age of a value that has never come.
pub const TTYPLC_NEVER: u32 = 0xFFFF_FFFF;

/// What comes with a variable's values, from the same instant.
#[repr(C)]
pub struct Reading {
    pub quality: Quality,
    /// The cause of the last failure. It stays when the quality is good again.
    pub fault: Fault,
    /// Since the value came from the wire or was confirmed there, or TTYPLC_NEVER.
    pub age_ms: u32,
    /// How often that has happened. For a `serve` variable: how often the bus has written it.
    pub updates: u32,
}

/// Does something to every claimed port, and gives the gravest error.
unsafe fn for_each_claim(image: *mut ImageHandle, call: fn(&Control) -> Result<(), Error>) -> c_int {
    scan(|| {
        // SAFETY: the pointer is the caller's, under the header's contract.
        let results = unsafe { get(image) }?.claims().map(call);
        results.min_by_key(|result| result.map_or_else(|error| error as c_int, |()| 0)).ok_or(Error::NotClaimed)?
    })
}

/// Scan. Shows that the scan runs; call it once in each. The first call arms `watchdog_ms`.
/// Gives TTYPLC_OK while every claimed port is in RUN, and else TTYPLC_ERROR_TRIPPED,
/// TTYPLC_ERROR_STOPPED, TTYPLC_ERROR_DRIVER_LOST or TTYPLC_ERROR_REPLACED.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_heartbeat(image: *mut ImageHandle) -> c_int {
    // SAFETY: the pointer is the caller's, under the header's contract.
    unsafe { for_each_claim(image, Control::heartbeat) }
}

/// Scan; rings. Ends a STOP or a trip on every claimed port: the outputs as they are now set go on
/// the wire. Call it when the machine may start, never in every scan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_run(image: *mut ImageHandle) -> c_int {
    // SAFETY: the pointer is the caller's, under the header's contract.
    unsafe { for_each_claim(image, Control::run) }
}

/// Scan; rings. Has every claimed port send its safe values and write nothing else, until ttyplc_run().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_stop(image: *mut ImageHandle) -> c_int {
    // SAFETY: the pointer is the caller's, under the header's contract.
    unsafe { for_each_claim(image, Control::stop) }
}

/// Scan. Copies all elements of a variable to `values`, and gives their quality in `reading`.
/// TTYPLC_OK says only that the copy was made: use the values if the quality is TTYPLC_QUALITY_GOOD.
/// After an error, `values` is untouched and the quality is not good.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_read(
    variable: *mut VariableHandle,
    values: *mut c_void,
    size: usize,
    reading: *mut Reading,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe {
        put(reading, Reading { quality: Quality::Pending, fault: Fault::NONE, age_ms: TTYPLC_NEVER, updates: 0 });
        let read = get(variable)?.reader.with(|reader| reader.read(room(values, size)?))?;
        let age_ms = read.age.map_or(TTYPLC_NEVER, |age| age.as_millis() as u32);
        put(reading, Reading { quality: read.quality, fault: read.fault, age_ms, updates: read.updates });
        Ok(())
    })
}

type Write = fn(&mut Outputs, &VariableLayout, &[u8]) -> Result<(), Error>;

unsafe fn write(variable: *mut VariableHandle, values: *const c_void, size: usize, write: Write) -> c_int {
    scan(|| {
        // SAFETY: the pointers are the caller's, under the header's contract.
        let (variable, values) = unsafe { (get(variable)?, bytes(values, size)?) };
        variable.port.claimed()?.outputs.with(|outputs| write(outputs, variable.layout(), values))
    })
}

/// Scan. Sets all elements of an output; `size` must be exactly theirs. A `write` variable goes on
/// the wire if this changes it, and ttyplc_read() tells when the device has confirmed it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_write(variable: *mut VariableHandle, values: *const c_void, size: usize) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { write(variable, values, size, Outputs::write) }
}

/// Scan. Like ttyplc_write(), but an unchanged value goes on the wire again too.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_rewrite(variable: *mut VariableHandle, values: *const c_void, size: usize) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { write(variable, values, size, Outputs::rewrite) }
}

/// Scan. Copies all of a port's inputs, from one instant, to the struct that `ttyplc layout` describes.
/// `layout_hash` is the one that came with the struct; TTYPLC_ERROR_TYPE if the image has another.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_read_inputs(
    port: *mut PortHandle,
    layout_hash: u32,
    inputs: *mut c_void,
    size: usize,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe { get(port)?.inputs.with(|reader| reader.read(layout_hash, room(inputs, size)?)) })
}

/// Scan. Publishes all of a port's outputs at once, from the struct that `ttyplc layout` describes.
/// An output whose mark is 0 is not set. `layout_hash` is as for ttyplc_read_inputs().
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_write_outputs(
    port: *mut PortHandle,
    layout_hash: u32,
    outputs: *const c_void,
    size: usize,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe {
        get(port)?.claimed()?.outputs.with(|writer| writer.write_all(layout_hash, bytes(outputs, size)?))
    })
}
