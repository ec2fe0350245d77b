//! The names of ports and variables.

use std::collections::HashMap;

use super::error::{ConfigError, Result};
use super::keys::Keys;

/// The longest name in a configuration. The image has room for a suffix such as `.out` too.
const MAX_NAME: usize = 48;

/// Reads the `name` of a port, variable or drive.
pub fn read(keys: &Keys<'_>) -> Result<String> {
    let allowed = format!("a letter, then letters, digits, _ or -, up to {MAX_NAME} in all");
    let fits = |name: &str| {
        name.len() <= MAX_NAME
            && name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || "_-".contains(c))
    };
    keys.scalar("name", allowed, |name| fits(name).then(|| name.to_owned())).required()
}

/// Things of one kind that must differ, each with the line that first had it.
#[derive(Default)]
pub struct Unique(HashMap<String, usize>);

impl Unique {
    pub fn add(&mut self, key: &str, value: &str, line: usize) -> Result<()> {
        match self.0.insert(value.to_owned(), line) {
            None => Ok(()),
            Some(first) => Err(ConfigError::at(line, format!("`{key}` {value:?} is already used in line {first}"))),
        }
    }
}
