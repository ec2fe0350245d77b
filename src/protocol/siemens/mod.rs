//! 3964, 3964R and RK512.

use std::ffi::CStr;

use super::Fault;

/// The text of a fault in one of this module's families.
pub(super) fn fault_text(_fault: Fault) -> Option<&'static CStr> {
    None
}
