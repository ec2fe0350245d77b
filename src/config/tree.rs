//! TOML text as a tree whose every node knows its line.

use toml::de::{DeTable, DeValue};

use super::error::{ConfigError, Result};
use super::tokens;

/// No key takes a value from half this deep.
const MAX_DEPTH: usize = 16;

pub type Table = Vec<(String, Node)>;

#[derive(Clone, Debug)]
pub struct Node {
    pub line: usize,
    pub value: Value,
}

/// Numbers and switches stay text until a key gives them a type, so `"19200"` equals `19200`.
#[derive(Clone, Debug)]
pub enum Value {
    Bare(String),
    Quoted(String),
    List(Vec<Node>),
    Table(Table),
}

impl Node {
    /// The text of a string, number or switch.
    pub fn scalar(&self) -> Option<&str> {
        match &self.value {
            Value::Bare(text) | Value::Quoted(text) => Some(text),
            Value::List(_) | Value::Table(_) => None,
        }
    }

    /// The members of a list, or else this node alone.
    pub fn items(&self) -> &[Node] {
        match &self.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// The value, short and safe to print.
    pub fn shown(&self) -> String {
        match &self.value {
            Value::Bare(text) => excerpt(text),
            Value::Quoted(text) => format!("\"{}\"", excerpt(text)),
            Value::List(items) if items.len() > 8 => format!("a list of {}", items.len()),
            Value::List(items) => {
                let all = items.iter().map(Node::shown).collect::<Vec<_>>().join(", ");
                if all.len() > 200 { format!("a list of {}", items.len()) } else { format!("[{all}]") }
            }
            Value::Table(_) => "a table".into(),
        }
    }
}

/// The start of some text from a file, with control characters escaped.
pub fn excerpt(text: &str) -> String {
    let mut shown = String::new();
    for c in text.chars().take(70) {
        match c {
            '"' | '\'' => shown.push(c),
            _ => shown.extend(c.escape_debug()),
        }
    }
    if text.chars().nth(70).is_some() {
        shown.push_str("...");
    }
    shown
}

pub fn parse(text: &str) -> Result<Table> {
    tokens::check(text)?;
    let lines = Lines(text.match_indices('\n').map(|(at, _)| at).collect());
    match DeTable::parse(text) {
        Ok(table) => lines.table(table.get_ref(), 0),
        Err(error) => {
            let line = error.span().map_or(0, |span| lines.of(span.start));
            let source = text.lines().nth(line.wrapping_sub(1)).unwrap_or_default();
            let cause = tokens::cure(source).unwrap_or_else(|| error.message().into());
            let message = format!("`{}` is not TOML: {cause}", excerpt(source.trim()));
            Err(ConfigError::at(line, message))
        }
    }
}

/// The offsets of a text's line ends.
struct Lines(Vec<usize>);

impl Lines {
    fn of(&self, offset: usize) -> usize {
        self.0.partition_point(|end| *end < offset) + 1
    }

    fn table(&self, table: &DeTable<'_>, depth: usize) -> Result<Table> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_unstable_by_key(|(key, _)| key.span().start);
        entries.into_iter().map(|(key, value)| Ok((key.get_ref().to_string(), self.node(value, depth)?))).collect()
    }

    fn node(&self, spanned: &toml::Spanned<DeValue<'_>>, depth: usize) -> Result<Node> {
        let line = self.of(spanned.span().start);
        if depth >= MAX_DEPTH {
            return Err(ConfigError::at(line, format!("tables and lists may be nested at most {MAX_DEPTH} deep")));
        }
        let value = match spanned.get_ref() {
            DeValue::String(text) => Value::Quoted(text.to_string()),
            DeValue::Integer(number) => Value::Bare(match number.radix() {
                16 => format!("0x{}", number.as_str()),
                radix => i128::from_str_radix(number.as_str(), radix)
                    .map_or_else(|_| number.to_string(), |number| number.to_string()),
            }),
            DeValue::Float(number) => Value::Bare(number.as_str().into()),
            DeValue::Boolean(switch) => Value::Bare(switch.to_string()),
            DeValue::Datetime(time) => Value::Bare(time.to_string()),
            DeValue::Array(items) => {
                Value::List(items.iter().map(|item| self.node(item, depth + 1)).collect::<Result<_>>()?)
            }
            DeValue::Table(table) => Value::Table(self.table(table, depth + 1)?),
        };
        Ok(Node { line, value })
    }
}
