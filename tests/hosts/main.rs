//! ttyplc inside other people's programs: autostart, a good guest, and the code that `ttyplc layout` writes.

#[path = "../support/mod.rs"]
mod support;

#[allow(dead_code)]
#[path = "../driver/device.rs"]
mod device;

mod autostart;
mod guest;
mod layouts;
mod mapping;
mod names;
mod structured_text;
