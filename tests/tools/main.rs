//! The commissioning commands, on ptys.

#[path = "../support/mod.rs"]
mod support;

mod capture;
mod doctor;
mod first_run;
mod hints;
mod kit;
mod scan;
mod top;
mod trace;
