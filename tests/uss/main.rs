//! USS on the virtual clock.

#[path = "../support/mod.rs"]
mod support;

mod channel;
mod config;
mod jobs;
mod master;
mod model;
mod outages;
mod properties;
mod slave;
