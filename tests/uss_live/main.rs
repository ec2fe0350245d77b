//! USS in real time: through ptys, the command and the C API, and against turboctl.

#[path = "../support/mod.rs"]
mod support;

mod bench;
mod host;
mod turboctl;
