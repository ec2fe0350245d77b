//! The process image: its layout, its mapping, and both sides of each exchange through it.
//!
//! Every access is an atomic load or store of one aligned 32-bit word. Either side may find any
//! value in any word, so no offset or length is ever taken from the image unchecked.

pub mod channel;
pub mod exchange;
pub mod format;
pub mod trace;

mod directory;
mod layout;
mod mapping;
mod owner;
mod port;
mod record;

use std::sync::atomic;

pub use layout::{Layout, PortLayout, VariableLayout};
pub use mapping::{Lock, Mapping};
pub use owner::OwnedImage;
pub use port::{Memory, PortMemory};
pub use record::{RecordHead, word_at};
