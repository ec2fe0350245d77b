//! The keys and checks that all protocols share.

#[path = "../support/mod.rs"]
mod support;

mod clashes;
mod errors;
mod limits;
mod saving;
mod scale;
