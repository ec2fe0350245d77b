//! What the test programs share. Each uses only a part.
#![allow(dead_code)]

pub mod demo;
pub mod heap;
pub mod peers;
pub mod pty;
pub mod rig;
pub mod sim;
