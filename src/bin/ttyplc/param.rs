//! `ttyplc param`: one parameter job for a USS drive.

use std::io::{self, Write};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use serde_json::json;
use ttyplc::protocol::parse_integer;
use ttyplc::uss::{self, Answer, Drive, Request};
use ttyplc::{Image, Named, ValueType};

use crate::common::{claim_running, print_json, values};

const TYPES: [ValueType; 5] = [ValueType::U16, ValueType::I16, ValueType::U32, ValueType::I32, ValueType::F32];

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    /// The drive's name
    drive: String,
    /// Such as 1082, P1082 or r0021
    #[arg(value_parser = parameter)]
    parameter: u32,
    /// The value to write; without one, the parameter is read
    #[arg(allow_negative_numbers = true)]
    value: Option<String>,
    /// The element of an array
    #[arg(long, value_parser = number)]
    index: Option<u32>,
    /// u16, i16, u32, i32 or f32. A write needs it; a read without it shows each that fits
    #[arg(long = "type", value_name = "TYPE", value_parser = value_type)]
    kind: Option<ValueType>,
    /// Store the value in a Siemens drive's EEPROM. On NORD drives this means the opposite
    #[arg(long, requires = "value", conflicts_with = "raw")]
    eeprom: bool,
    /// Send PARAMETER as PKE, the index as IND and VALUE as PWE
    #[arg(long)]
    raw: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

fn number(text: &str) -> Result<u32> {
    parse_integer(text).and_then(|number| number.try_into().ok()).context("allowed: a whole number, such as 12 or 0x0C")
}

fn parameter(text: &str) -> Result<u32> {
    number(text.strip_prefix(['P', 'p', 'r']).unwrap_or(text))
}

fn value_type(text: &str) -> Result<ValueType> {
    TYPES.into_iter().find(|kind| kind.name() == text).context("allowed: u16, i16, u32, i32, f32")
}

pub fn run(args: &Args) -> Result<()> {
    let (operation, value) = job(args)?;
    let image = Image::attach(&args.image)?;
    let mut drive = Drive::find(&image, &args.drive)?;
    let mut claim = claim_running(&args.image, drive.port())?;
    drive.start(
        &mut claim.outputs,
        Request { operation, parameter: args.parameter, index: args.index.unwrap_or(0), value },
    )?;
    let answer = loop {
        match drive.result()? {
            Some(result) => break result.with_context(|| args.drive.clone())?,
            None => std::thread::sleep(Duration::from_millis(2)),
        }
    };
    show(args, answer)
}

/// The job's operation and value.
fn job(args: &Args) -> Result<(u32, u32)> {
    let (operation, value) = match (&args.value, args.kind) {
        (None, _) => (uss::READ, 0),
        (Some(text), None) if args.raw => (uss::RAW, number(text)?),
        (Some(_), None) => bail!("a write needs --type, since a drive cannot tell an integer from a float"),
        (Some(text), Some(kind)) => match kind.parse(text).as_deref() {
            Some(&[a, b]) => (uss::WRITE_WORD, u16::from_ne_bytes([a, b]).into()),
            Some(&[a, b, c, d]) => (uss::WRITE_DOUBLE, u32::from_ne_bytes([a, b, c, d])),
            _ => bail!("the value cannot be {text:?}; allowed: {}", kind.allowed()),
        },
    };
    let array = if args.index.is_some() { uss::ARRAY } else { 0 };
    let eeprom = if args.eeprom { uss::EEPROM } else { 0 };
    Ok((if args.raw { uss::RAW } else { operation | array | eeprom }, value))
}

fn show(args: &Args, answer: Answer) -> Result<()> {
    let bytes = if answer.bits == 16 { &(answer.value as u16).to_ne_bytes()[..] } else { &answer.value.to_ne_bytes() };
    let fits = |kind: &ValueType| kind.size() == bytes.len() && args.kind.is_none_or(|asked| asked == *kind);
    let readings: Vec<_> =
        TYPES.into_iter().filter(fits).map(|kind| (kind.name(), values(kind, bytes).remove(0))).collect();
    ensure!(!readings.is_empty(), "the parameter has {} bits: choose another --type", answer.bits);
    let (pke, ind) = (answer.response >> 16, answer.response & 0xFFFF);
    if args.json {
        return print_json(&json!({ "value": readings[0].1, "type": readings[0].0, "pke": pke, "ind": ind }));
    }
    let head = if args.raw { format!("PKE {pke:04X}, IND {ind:04X}: ") } else { String::new() };
    let text = match &readings[..] {
        [(_, value)] => value.to_string(),
        several => several.iter().map(|(kind, value)| format!("{value} as {kind}")).collect::<Vec<_>>().join(", "),
    };
    Ok(writeln!(io::stdout(), "{head}{text}")?)
}
