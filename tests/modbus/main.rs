//! Modbus on the virtual clock.

#[path = "../support/mod.rs"]
mod support;

mod config;
mod kit;
mod master_channel;
mod master_field;
mod master_reads;
mod master_safety;
mod master_writes;
mod noise;
mod pieces;
mod slave_channel;
mod slave_diagnostics;
mod slave_field;
mod slave_tables;
