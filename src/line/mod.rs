//! One tty: its settings, RS-485, echo, error marks, and when the last bit leaves.

mod settings;

pub use settings::{BadFormat, Flow, Format, Parity, Rs485, Settings, Switching};
