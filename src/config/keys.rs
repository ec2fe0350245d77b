//! Reading the keys of one table, so that every error names the line, the key and what is allowed.

use std::cell::RefCell;
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::error::{ConfigError, Result};
use super::tree::{Node, Table, Value, excerpt};
use crate::protocol::{Named, parse_integer};

/// The longest time that a key in milliseconds takes: a day.
pub const MAX_MS: u64 = 86_400_000;
/// How many keys of a table are looked at as possible misspellings.
const MAX_GUESSES: usize = 100;
/// Our keys, and what other products call them.
const OTHER_WORDS: &[(&str, &[&str])] = &[
    ("reply_timeout_ms", &["timeout", "timeout_ms", "response_timeout", "response_timeout_ms"]),
    ("format", &["parity", "stop_bits", "stopbits", "data_bits", "databits", "bytesize"]),
    ("unit", &["slave", "slave_id", "slave_address", "id", "unit_id", "device_id"]),
];

/// A table being read. It remembers which keys were asked for; [`finish`](Self::finish) refuses the rest.
pub struct Keys<'a> {
    table: &'a Table,
    /// The table's name in messages, such as `[[port]]`.
    title: String,
    line: usize,
    asked: RefCell<Vec<&'static str>>,
}

/// One key's value, waiting for a decision on what its absence means.
#[must_use]
pub struct Field<'k, T> {
    keys: &'k Keys<'k>,
    key: &'static str,
    allowed: String,
    value: Result<Option<T>>,
}

impl<T> Field<'_, T> {
    pub fn optional(self) -> Result<Option<T>> {
        self.value
    }

    pub fn or(self, default: T) -> Result<T> {
        Ok(self.value?.unwrap_or(default))
    }

    pub fn required(self) -> Result<T> {
        let Self { keys, key, allowed, value } = self;
        value?.ok_or_else(|| {
            let typo = keys.unasked().take(MAX_GUESSES).find(|(name, _)| meant(name, &[key]).is_some());
            match typo {
                Some((name, node)) => keys.unknown(name, node, &format!("did you mean `{key}`?")),
                None => keys.error(key, format!("is missing in {}; allowed: {allowed}", keys.title)),
            }
        })
    }
}

impl<'a> Keys<'a> {
    pub fn new(table: &'a Table, title: impl Into<String>, line: usize) -> Self {
        Self { table, title: title.into(), line, asked: RefCell::default() }
    }

    /// A key of any shape. `read` gives `None` for a value that is not allowed.
    pub fn field<T>(
        &self,
        key: &'static str,
        allowed: impl Into<String>,
        read: impl FnOnce(&'a Node) -> Option<T>,
    ) -> Field<'_, T> {
        self.asked.borrow_mut().push(key);
        let allowed = allowed.into();
        let refuse = |node: &Node| self.error(key, format!("cannot be {}; allowed: {allowed}", node.shown()));
        let value = self.node(key).map(|node| read(node).ok_or_else(|| refuse(node))).transpose();
        Field { keys: self, key, allowed, value }
    }

    /// A key that is one string, number or switch.
    pub fn scalar<T>(
        &self,
        key: &'static str,
        allowed: impl Into<String>,
        read: impl FnOnce(&'a str) -> Option<T>,
    ) -> Field<'_, T> {
        self.field(key, allowed, |node| read(node.scalar()?))
    }

    pub fn int<T>(&self, key: &'static str, range: RangeInclusive<T>) -> Field<'_, T>
    where
        T: TryFrom<i128> + PartialOrd + Display,
    {
        let allowed = format!("a whole number from {} to {}", range.start(), range.end());
        self.scalar(key, allowed, |text| integer(text, &range))
    }

    /// A time in milliseconds, from `min` up to a day.
    pub fn millis(&self, key: &'static str, min: u64) -> Field<'_, Duration> {
        let allowed = format!("whole milliseconds from {min} to {MAX_MS}");
        self.scalar(key, allowed, |text| integer(text, &(min..=MAX_MS)).map(Duration::from_millis))
    }

    pub fn micros(&self, key: &'static str, range: RangeInclusive<u64>) -> Field<'_, Duration> {
        let allowed = format!("whole microseconds from {} to {}", range.start(), range.end());
        self.scalar(key, allowed, |text| integer(text, &range).map(Duration::from_micros))
    }

    pub fn flag(&self, key: &'static str) -> Field<'_, bool> {
        self.choice(key, &[("true", true), ("false", false)])
    }

    /// One of some words, in any case and with `_` or a space for `-`.
    pub fn choice<T: Clone>(&self, key: &'static str, choices: &[(&str, T)]) -> Field<'_, T> {
        let allowed = choices.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(", ");
        self.scalar(key, allowed, |text| {
            let word = parse_integer(text).map_or_else(|| fold(text), |number| number.to_string());
            choices.iter().find(|(name, _)| fold(name) == word).map(|(_, value)| value.clone())
        })
    }

    pub fn named<T: Named>(&self, key: &'static str) -> Field<'_, T> {
        self.choice(key, T::NAMES)
    }

    /// Bytes as a list of numbers, one number, or ASCII text.
    pub fn bytes(&self, key: &'static str, len: RangeInclusive<usize>) -> Field<'_, Vec<u8>> {
        let allowed = format!("{} to {} bytes, like [0x0D, 0x0A] or \"\\r\\n\"", len.start(), len.end());
        self.field(key, allowed, |node| bytes(node).filter(|bytes| len.contains(&bytes.len())))
    }

    /// The table under a key. `title` names it in messages.
    pub fn table(&self, key: &'static str, title: &str) -> Field<'_, Keys<'a>> {
        self.field(key, format!("one table, headed {title}"), |node| Self::of(node, title))
    }

    /// The tables under a key; none if it is absent.
    pub fn tables(&self, key: &'static str, title: &str) -> Result<Vec<Keys<'a>>> {
        let read = |node: &'a Node| node.items().iter().map(|item| Self::of(item, title)).collect();
        self.field(key, format!("tables, each headed {title}"), read).or(Vec::new())
    }

    fn of(node: &'a Node, title: &str) -> Option<Self> {
        let Value::Table(table) = &node.value else { return None };
        Some(Self::new(table, title, node.line))
    }

    /// Whether the key is there. This does not count as asking for it.
    pub fn has(&self, key: &str) -> bool {
        self.node(key).is_some()
    }

    /// The line of a key, or of the table if the key is absent.
    pub fn line(&self, key: &str) -> usize {
        self.node(key).map_or(self.line, |node| node.line)
    }

    /// An error or warning that reads "`key` message". A misspelt key is reported in its place, since the default
    /// that was taken for it is the likely cause.
    pub fn error(&self, key: &str, message: impl Display) -> ConfigError {
        self.misspelling().unwrap_or_else(|| ConfigError::at(self.line(key), format!("`{key}` {message}")))
    }

    /// Keys that are yet to be asked for must not pass for one, so this is stricter than [`closest`].
    pub(super) fn misspelling(&self) -> Option<ConfigError> {
        let absent: Vec<_> = self.asked().into_iter().filter(|key| !self.has(key)).collect();
        self.unasked().take(MAX_GUESSES).find_map(|(name, node)| {
            let typed = fold(&excerpt(name));
            let slips = |key: &str| usize::from(key.len().min(typed.len()) > 3);
            let key = absent.iter().find(|key| strsim::osa_distance(&typed, &fold(key)) <= slips(key))?;
            Some(self.unknown(name, node, &format!("did you mean `{key}`?")))
        })
    }

    /// Refuses the first key that nobody asked for.
    pub fn finish(&self) -> Result<()> {
        let Some((name, node)) = self.unasked().next() else { return Ok(()) };
        let mut asked = self.asked.borrow().clone();
        asked.sort_unstable();
        asked.dedup();
        let guess = meant(name, &asked).map(|key| format!("did you mean `{key}`? "));
        Err(self.unknown(name, node, &format!("{}allowed here: {}", guess.unwrap_or_default(), asked.join(", "))))
    }

    pub(super) fn entries(&self) -> &'a Table {
        self.table
    }

    pub(super) fn asked(&self) -> Vec<&'static str> {
        self.asked.borrow().clone()
    }

    pub(super) fn node(&self, key: &str) -> Option<&'a Node> {
        self.table.iter().find(|(name, _)| name == key).map(|(_, node)| node)
    }

    fn unasked(&self) -> impl Iterator<Item = &'a (String, Node)> {
        self.table.iter().filter(|(name, _)| !self.asked.borrow().contains(&name.as_str()))
    }

    fn unknown(&self, name: &str, node: &Node, hint: &str) -> ConfigError {
        ConfigError::at(node.line, format!("unknown key `{}` in {}; {hint}", excerpt(name), self.title))
    }
}

/// A whole number within a range.
pub fn integer<T: TryFrom<i128> + PartialOrd>(text: &str, range: &RangeInclusive<T>) -> Option<T> {
    T::try_from(parse_integer(text)?).ok().filter(|number| range.contains(number))
}

/// The bytes of a list of numbers, one number, or ASCII text.
pub fn bytes(node: &Node) -> Option<Vec<u8>> {
    match &node.value {
        // "0x0D" could be one byte or four characters.
        Value::Quoted(text) if text.to_ascii_lowercase().starts_with("0x") => None,
        Value::Quoted(text) => text.is_ascii().then(|| text.as_bytes().into()),
        _ => node.items().iter().map(|item| integer(item.scalar()?, &(0..=u8::MAX))).collect(),
    }
}

/// A word as it is compared: in any case, and with `_` or a space for `-`.
pub fn fold(word: &str) -> String {
    word.trim().to_ascii_lowercase().replace(['_', ' '], "-")
}

/// The key that an unknown one most likely means: by another product's word for it, or else by its spelling.
fn meant(wrong: &str, known: &[&'static str]) -> Option<&'static str> {
    let typed = fold(&excerpt(wrong));
    let ours =
        OTHER_WORDS.iter().find(|(key, words)| known.contains(key) && words.iter().any(|word| fold(word) == typed));
    ours.map(|(key, _)| *key).or_else(|| closest(wrong, known.iter().copied()))
}

/// The known word that a wrong one most likely means.
pub fn closest<'w>(wrong: &str, known: impl IntoIterator<Item = &'w str>) -> Option<&'w str> {
    let wrong = fold(&excerpt(wrong));
    let likeness = |word: &str| {
        let word = fold(word);
        let part = wrong.len().min(word.len()) > 3 && (word.contains(&wrong) || wrong.contains(&word));
        let slip = wrong.len().max(word.len()) > 2 && strsim::osa_distance(&wrong, &word) == 1;
        strsim::normalized_damerau_levenshtein(&wrong, &word).max(if part || slip { 0.7 } else { 0.0 })
    };
    let scored = known.into_iter().map(|word| (likeness(word), word));
    scored.filter(|(score, _)| *score >= 0.7).max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, word)| word)
}
