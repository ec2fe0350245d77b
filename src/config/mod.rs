//! From the text of a configuration to a checked plan. Nothing here opens a port.

mod budget;
mod draft;
mod error;
mod file;
mod framed;
mod keys;
mod line;
mod modbus;
mod names;
mod plan;
mod port;
mod protocols;
pub mod reserved;
mod siemens;
mod tokens;
mod tree;
mod uss;

pub use error::ConfigError;
pub use keys::closest;
pub use names::identifier;
pub use plan::{ImagePlan, Plan, is_image_name};
pub use port::{PortPlan, Scheduling};
