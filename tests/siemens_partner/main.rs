//! The real driver against tests/peers/partner_3964r.py, over ptys.

#[path = "../support/mod.rs"]
mod support;

mod active;
mod blocks;
mod kit;
mod link_faults;
mod passive;
mod timeouts;
mod variables;
