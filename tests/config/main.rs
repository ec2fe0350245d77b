//! The keys and checks that all protocols share.

#[path = "../support/mod.rs"]
mod support;

mod errors;
