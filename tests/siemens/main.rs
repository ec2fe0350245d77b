//! 3964, 3964R and RK512: on the virtual clock, and through the C API over ptys.

#[path = "../support/mod.rs"]
mod support;

mod c_api;
mod channel;
mod conflict;
mod keys;
mod noisy;
mod partner;
mod properties;
mod receiver;
mod rk512_channel;
mod rk512_passive;
mod rk512_variables;
mod sender;
mod unsent;
