//! 3964, 3964R and RK512. One [`link`] serves all three.

pub mod block;
pub mod rk512;
pub mod status;

mod link;
mod telegrams;

pub use link::{Priority, Procedure};
pub(super) use status::fault_text;
pub use telegrams::TelegramSettings;

/// The most bytes in a block's payload, and in the data of an RK512 job.
pub const MAX_DATA: usize = 4096;
