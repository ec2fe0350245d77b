//! The limits on what a configuration makes the driver allocate. They are checked as it is read, since a few
//! keys can ask for a great deal.

use super::error::{ConfigError, Result};

const MAX_VARIABLES: usize = 100_000;
/// For all values and receive queues together, in bytes. It bounds the image and the driver's memory.
const MAX_DATA: usize = 32 << 20;
const MAX_REQUESTS: usize = 200_000;

/// What the ports so far have taken.
#[derive(Clone, Copy, Debug, Default)]
pub struct Budget {
    pub variables: usize,
    pub data: usize,
    /// Modbus requests, counted as if no two variables shared one.
    pub requests: usize,
}

impl Budget {
    pub fn check(self, line: usize) -> Result<()> {
        let message = if self.variables > MAX_VARIABLES {
            format!("an image may have at most {MAX_VARIABLES} variables")
        } else if self.data > MAX_DATA {
            let most = MAX_DATA >> 20;
            format!("values and queues may take at most {most} MiB in all; lower `count`, `queue` or `capacity`")
        } else if self.requests > MAX_REQUESTS {
            format!(
                "the variables may take at most {MAX_REQUESTS} requests in all; lower `count`, or raise `max_count`"
            )
        } else {
            return Ok(());
        };
        Err(ConfigError::at(line, message))
    }
}
