//! EXCH for C.

use std::ffi::c_int;

use super::channel::with_channel;
use super::guard::{TTYPLC_ACCEPTED, TTYPLC_OK, TTYPLC_RUNNING};
use super::handles::PortHandle;
use crate::exch::{Msg, Progress};
use crate::{Channel, Error, Fault};

/// A flag for ttyplc_exch(): the table is constant, like %KW, so it can only send.
pub const TTYPLC_EXCH_CONSTANT: u32 = 1;

/// A port's %MSGx block. Keep one for each port, and fill it with zeros before its first use.
#[repr(C)]
pub struct MsgBlock {
    /// %MSGx.D: 0 while an exchange runs.
    pub done: u32,
    /// %MSGx.E: 1 if the last exchange failed.
    pub error: u32,
    /// %SW63: 0, or why it failed, from 1 to 13.
    pub code: u32,
    /// The cause on the line, where there is one.
    pub fault: Fault,
    /// The library's own.
    pub state: [u32; 72],
}

const _: () = assert!(size_of::<Msg>() <= size_of::<[u32; 72]>());

/// Runs a scan call on a block, and shows how the exchange then stands. `running` is the result while it runs.
unsafe fn with_block(
    port: *mut PortHandle,
    msg: *mut MsgBlock,
    running: c_int,
    call: impl FnOnce(&mut Msg, &mut Channel) -> Result<Progress, Error>,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract. The block may be misaligned, so
    // it is copied. A `Msg` fits into `state`, and any bytes are a valid one.
    unsafe {
        with_channel(port, |channel| {
            if msg.is_null() {
                return Err(Error::Null);
            }
            let mut block = msg.read_unaligned();
            let state = &mut *block.state.as_mut_ptr().cast::<Msg>();
            let result = call(state, channel);
            let Progress { done, code, fault } = state.progress();
            msg.write_unaligned(MsgBlock { done: done.into(), error: (code != 0).into(), code, fault, ..block });
            match result? {
                Progress { done: false, .. } => Ok(running),
                Progress { code: 0, .. } => Ok(TTYPLC_OK),
                _ => Err(Error::Failed),
            }
        })
    }
}

/// A pointer that a slice of this many words can be made from. NULL will do for none.
fn checked(table: *const u16, words: usize) -> Result<*mut u16, Error> {
    match words {
        0 => Ok(std::ptr::dangling_mut()),
        _ if table.is_null() => Err(Error::Null),
        _ if !table.is_aligned() => Err(Error::Argument),
        _ if words > isize::MAX as usize / 2 => Err(Error::Size),
        _ => Ok(table.cast_mut()),
    }
}

/// Scan; rings. In the manner of Twido's EXCHx: starts the Modbus request in a table of `words` words.
/// TTYPLC_ACCEPTED: call ttyplc_msg() in each scan until it is done. TTYPLC_ERROR_FAILED: see the block's
/// `code`. TTYPLC_ERROR_BUSY: the last exchange has not ended, and goes on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_exch(
    port: *mut PortHandle,
    msg: *mut MsgBlock,
    table: *const u16,
    words: usize,
    flags: u32,
) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        with_block(port, msg, TTYPLC_ACCEPTED, |msg, channel| {
            if flags & !TTYPLC_EXCH_CONSTANT != 0 {
                return Err(Error::Argument);
            }
            msg.start(channel, std::slice::from_raw_parts(checked(table, words)?, words), flags != 0)
        })
    }
}

/// Scan; may ring. In the manner of %MSGx: brings the block up to date, and puts the reply into the table
/// that ttyplc_exch() was given. An exchange that only sends needs none: NULL and 0 will do.
/// Gives TTYPLC_RUNNING, TTYPLC_OK when done, or TTYPLC_ERROR_FAILED when done with an error.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_msg(port: *mut PortHandle, msg: *mut MsgBlock, table: *mut u16, words: usize) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe {
        with_block(port, msg, TTYPLC_RUNNING, |msg, channel| {
            msg.poll(channel, std::slice::from_raw_parts_mut(checked(table, words)?, words))
        })
    }
}

/// Scan; may ring. The R input of %MSGx: ends the exchange, sets `done` and clears `error`. An urgent
/// ttyplc_exch() may follow in the same scan.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_msg_reset(port: *mut PortHandle, msg: *mut MsgBlock) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    unsafe { with_block(port, msg, TTYPLC_RUNNING, Msg::reset) }
}
