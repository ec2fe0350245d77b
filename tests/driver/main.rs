//! The whole driver on real ptys, through the Rust API, the C API and the command.

#[path = "../support/mod.rs"]
mod support;

mod c_hosts;
mod claims;
mod commands;
mod device;
mod safety;
mod starting;
mod timing;
mod values;
