//! The names of ports and variables.

use std::collections::HashMap;

use super::error::{ConfigError, Result};
use super::keys::Keys;
use super::reserved;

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
            Some(first) => Err(used_twice(key, value, line, first)),
        }
    }
}

fn used_twice(key: &str, value: &str, line: usize, first: usize) -> ConfigError {
    ConfigError::at(line, format!("`{key}` {value:?} is already used in line {first}"))
}

/// A port's or variable's name as `ttyplc layout` writes it in C and Structured Text.
pub fn identifier(name: &str) -> String {
    name.replace(['-', '.'], "_")
}

/// Names that become members of one struct. Structured Text knows no case, so neither do the keys here.
#[derive(Default)]
pub struct Identifiers(HashMap<String, (String, usize)>);

impl Identifiers {
    /// Refuses a name that no such struct can have. Warns of one that only CODESYS would refuse.
    pub fn add(&mut self, name: &str, line: usize) -> Result<Option<ConfigError>> {
        let remark = |text: &str| ConfigError::at(line, format!("`name` {name:?} {text}"));
        let identifier = identifier(name);
        if identifier.contains("__") || identifier.ends_with('_') {
            return Err(remark("needs a letter or digit after each _ or -, as Structured Text does"));
        }
        if let Some(language) = reserved::by(&identifier) {
            return Err(remark(&format!("is reserved in {language}; choose another, such as \"{name}_1\"")));
        }
        match self.0.insert(identifier.to_ascii_lowercase(), (name.to_owned(), line)) {
            Some((other, first)) if other == name => Err(used_twice("name", name, line, first)),
            Some((other, first)) => Err(remark(&format!(
                "collides with {other:?} in line {first}: in Structured Text, case does not count and - and . become _"
            ))),
            None => Ok(reserved::is_codesys_operator(&identifier)
                .then(|| remark("is an operator in CODESYS; rename it if you use `ttyplc layout --format st`"))),
        }
    }
}
