//! The C entry points: pointer checks and a panic guard around `host` and `driver`, and no logic.
//!
//! The comments on the exported items become include/ttyplc.h, whose preamble (in cbindgen.toml)
//! states the contract for pointers that every `unsafe fn` here relies on.
#![allow(unsafe_code, clippy::missing_safety_doc)]

pub mod autostart;
mod exclusive;
pub mod guard;
pub mod handles;

// The header has the calls in this order.
pub mod setup;

pub mod scan;
pub mod status;

pub mod channel;
pub mod exch;
pub mod rk512;
pub mod uss;
