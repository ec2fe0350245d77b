//! A look at the text before it is parsed: for what would cost too much, and what TOML would misread.

use toml_parser::Source;
use toml_parser::lexer::TokenKind;

use super::error::{ConfigError, Result};
use super::tree::excerpt;

/// The parser takes about 100 bytes for each token, and 1000 for each table.
const MAX_TOKENS: usize = 5_000_000;
const MAX_OPENERS: usize = 400_000;
/// The parser bounds brackets and dots each by itself, which together would still overflow a small stack.
const MAX_DOTS_IN_KEY: usize = 3;

pub fn check(text: &str) -> Result<()> {
    let fail = |at: usize, message: String| Err(ConfigError::at(1 + text[..at].matches('\n').count(), message));
    let (mut openers, mut dots, mut atom) = (0, 0, "");
    for (count, token) in Source::new(text).lex().enumerate() {
        let (start, kind) = (token.span().start(), token.kind());
        let written = &text[start..token.span().end()];
        match kind {
            TokenKind::Dot => (openers, dots) = (openers + 1, dots + 1),
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => (openers, dots) = (openers + 1, 0),
            TokenKind::Equals if dots > MAX_DOTS_IN_KEY => {
                return fail(start, format!("a key may have at most {MAX_DOTS_IN_KEY} dots"));
            }
            TokenKind::Equals | TokenKind::Comma | TokenKind::Newline => dots = 0,
            TokenKind::Comment => {
                if let Some(message) = based_number(atom, written) {
                    return fail(start, message);
                }
            }
            _ => {}
        }
        atom = if kind == TokenKind::Atom { written } else { "" };
        if openers > MAX_OPENERS {
            return fail(start, format!("a configuration may have at most {MAX_OPENERS} opening brackets and dots"));
        }
        if count > MAX_TOKENS {
            return fail(start, format!("a configuration may have at most {MAX_TOKENS} words, signs and gaps"));
        }
    }
    Ok(())
}

/// To TOML, IEC 61131's `16#047E` is the number 16 and a comment.
fn based_number(base: &str, comment: &str) -> Option<String> {
    let (radix, prefix) = [("2", "0b"), ("8", "0o"), ("16", "0x")].into_iter().find(|(radix, _)| *radix == base)?;
    let digits = comment[1..].split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next()?;
    digits.starts_with(|c: char| c.is_digit(radix.parse().unwrap_or(10))).then(|| {
        let digits = excerpt(digits);
        format!(
            "`{base}#{digits}` would be {base}, because # starts a comment; write {prefix}{digits}, or a space before #"
        )
    })
}

/// What to do about a line that is not TOML, if it shows one of the usual slips.
pub fn cure(line: &str) -> Option<String> {
    let code = line.split('#').next()?;
    let unquoted: String = code.split(['"', '\'']).step_by(2).collect();
    if let Some(c) = unquoted.chars().find(|c| !c.is_ascii() || c.is_control() && *c != '\t') {
        return Some(match c {
            '\u{2018}'..='\u{201F}' | '«' | '»' | '´' => format!("{c} is a typographic quote; type \" instead"),
            char::REPLACEMENT_CHARACTER => "it is in an unknown encoding; save the file as UTF-8".into(),
            _ if c.is_whitespace() => format!("U+{:04X} looks like a space, but is none; type one instead", c as u32),
            _ => format!("it has the character U+{:04X}, which can stand only in quotes and comments", c as u32),
        });
    }
    if [";", "//", "(*"].iter().any(|mark| unquoted.contains(mark)) {
        return Some("a comment starts with #, and a line ends without ;".into());
    }
    let value = code.split_once('=')?.1.trim();
    let is_number = |text: &str| !text.is_empty() && text.bytes().all(|c| c.is_ascii_digit());
    let cure = match value.to_ascii_lowercase().as_str() {
        lower @ ("true" | "false") if lower != value => format!("write {lower}"),
        _ if value.starts_with("0X") => "write 0x with a small x".into(),
        _ if value.len() > 1 && value.starts_with('0') && is_number(value) => "leave out the leading zeros".into(),
        _ if value.split_once(',').is_some_and(|(a, b)| is_number(a) && is_number(b)) => {
            "write a fraction with a point, thousands with no mark, and a list in [ ]".into()
        }
        lower if lower.trim_end_matches(['m', 'u', 's', ' ']).parse::<f64>().is_ok() && lower.ends_with('s') => {
            "write only the number: the key names the unit".into()
        }
        "" | "true" | "false" => return None,
        lower if lower.contains(['"', '\'', '[', '{']) || lower.starts_with("0x") || value.contains('=') => {
            return None;
        }
        // 8E1 is a number to TOML, so the fault is elsewhere.
        lower if lower.replace('_', "").parse::<f64>().is_ok() => return None,
        _ => format!("text needs quotes, as in \"{}\"", excerpt(value)),
    };
    Some(cure)
}
