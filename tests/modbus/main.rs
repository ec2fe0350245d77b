//! Modbus on the virtual clock.

#[path = "../support/mod.rs"]
mod support;

mod kit;
mod master_field;
