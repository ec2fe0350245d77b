//! Descriptions, states and texts.

use std::ffi::{c_char, c_int};

use super::guard::{TTYPLC_ACCEPTED, TTYPLC_EMPTY, TTYPLC_OK, TTYPLC_RUNNING, c_text, put_sized, scan};
use super::handles::{PortHandle, VariableHandle, get};
use super::scan::TTYPLC_NEVER;
use crate::{Access, DeviceState, Error, Fault, Link, Mode, RunState, ValueType};

/// A variable's name and shape.
#[repr(C)]
pub struct VariableInfo {
    pub size: u32,
    pub access: Access,
    pub value_type: ValueType,
    pub count: u32,
    /// Of all elements together.
    pub bytes: u32,
    /// The index of its port.
    pub port: u32,
    pub name: [c_char; 64],
}

/// A port's settings and state. Each field is whole, but they are not all from the same instant.
#[repr(C)]
pub struct PortInfo {
    pub size: u32,
    /// If 0, the driver is lost, and the rest is how it left things.
    pub driver_alive: u32,
    /// How many drivers the image has had. When it changes, write your outputs and settings again.
    pub epoch: u32,
    pub state: RunState,
    pub link: Link,
    /// The last fault of any kind.
    pub fault: Fault,
    pub watchdog_armed: u32,
    pub mode: Mode,
    pub capacity: u32,
    pub baud: u32,
    /// The shortest silence before a send, or TTYPLC_NEVER.
    pub shortest_gap_us: u32,
    /// The most that the port's thread has woken after a deadline.
    pub latest_wake_us: u32,
    /// Indexed by the TTYPLC_COUNTER_ constants.
    pub counters: [u32; 32],
    pub format: [c_char; 4],
    pub protocol: [c_char; 32],
    pub name: [c_char; 64],
}

/// What a master knows of one device that it polls.
#[repr(C)]
pub struct DeviceInfo {
    pub size: u32,
    /// Its unit or node number.
    pub address: u32,
    pub state: DeviceState,
    /// The cause of its last failure.
    pub fault: Fault,
    pub replies: u32,
    /// Requests that failed with all their retries.
    pub failures: u32,
    /// From our last bit to its reply: the last such time, and the longest.
    pub reply_us: u32,
    pub longest_reply_us: u32,
}

/// Scan. Describes a variable.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_variable_info(variable: *mut VariableHandle, info: *mut VariableInfo) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe {
        let layout = get(variable)?.layout();
        let [count, bytes, port] = [layout.count, layout.size(), layout.port].map(|number| number as u32);
        let (access, value_type, name) = (layout.access, layout.kind, c_text(&layout.name));
        put_sized(info, &VariableInfo { size: 0, access, value_type, count, bytes, port, name })
    })
}

/// Scan. Gives a port's settings, state, counters and timing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_port_info(port: *mut PortHandle, info: *mut PortInfo) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe {
        let port = &get(port)?.port;
        let status = port.status();
        let filled = PortInfo {
            size: 0,
            driver_alive: status.driver_alive.into(),
            epoch: status.epoch,
            state: status.state,
            link: status.link,
            fault: status.fault,
            watchdog_armed: status.watchdog_armed.into(),
            mode: status.mode,
            capacity: port.layout().capacity as u32,
            baud: status.baud,
            shortest_gap_us: status.shortest_gap_us.unwrap_or(TTYPLC_NEVER),
            latest_wake_us: status.latest_wake_us,
            counters: status.counters.0,
            format: c_text(status.format()),
            protocol: c_text(status.protocol()),
            name: c_text(&port.layout().name),
        };
        put_sized(info, &filled)
    })
}

/// Scan. Gives the state of the port's device with this index, from 0, or TTYPLC_ERROR_NOT_FOUND after the last.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn ttyplc_device_info(port: *mut PortHandle, index: u32, info: *mut DeviceInfo) -> c_int {
    // SAFETY: the pointers are the caller's, under the header's contract.
    scan(|| unsafe {
        let crate::DeviceStatus { address, state, fault, replies, failures, reply_us, longest_reply_us } =
            get(port)?.port.device(index as usize).ok_or(Error::NotFound)?;
        put_sized(info, &DeviceInfo { size: 0, address, state, fault, replies, failures, reply_us, longest_reply_us })
    })
}

/// Scan. The library's version, such as "0.1.0".
#[unsafe(no_mangle)]
pub extern "C" fn ttyplc_version() -> *const c_char {
    concat!(env!("CARGO_PKG_VERSION"), "\0").as_ptr().cast()
}

/// Scan. The text of what a call returned. Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn ttyplc_error_text(code: c_int) -> *const c_char {
    let text = match code {
        TTYPLC_OK => c"done",
        TTYPLC_ACCEPTED => c"accepted, and not yet sent",
        TTYPLC_RUNNING => c"still running",
        TTYPLC_EMPTY => c"no telegram waits",
        _ => Error::from_code(code).map_or(c"unknown error code", Error::text),
    };
    text.as_ptr()
}

/// Scan. What a fault means and, where there is one, its cure. Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn ttyplc_fault_text(fault: Fault) -> *const c_char {
    fault.text().as_ptr()
}

/// Scan. The name of a quality, such as "good". Never NULL.
#[unsafe(no_mangle)]
pub extern "C" fn ttyplc_quality_text(quality: u32) -> *const c_char {
    const NAMES: [&std::ffi::CStr; 9] =
        [c"pending", c"good", c"timeout", c"refused", c"link-down", c"bad-reply", c"stale", c"stopped", c"driver-lost"];
    NAMES.get(quality as usize).unwrap_or(&c"unknown").as_ptr()
}

#[test]
fn qualities_have_the_same_names_in_c() {
    for (name, quality) in <crate::Quality as crate::Named>::NAMES {
        // SAFETY: the function returns a static string.
        assert_eq!(unsafe { std::ffi::CStr::from_ptr(ttyplc_quality_text(*quality as u32)) }.to_str(), Ok(*name));
    }
}
