//! `ttyplc scan`: which Modbus units or USS nodes answer on a line.

mod master;
mod modbus;
mod uss;

use std::collections::BTreeSet;
use std::io::{self, Write};
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use serde_json::json;
use ttyplc::line::Format;
use ttyplc::protocol::modbus::MAX_UNIT;
use ttyplc::protocol::uss::MAX_NODE;
use ttyplc::{Error, SetupError};

use crate::common::print_json;
use crate::holders;
use crate::interrupt::Interrupt;

#[derive(clap::Args)]
pub struct Args {
    /// The serial device, such as /dev/ttyUSB0
    device: PathBuf,
    /// One rate, or several with commas [default: 19200, or 9600 for USS]
    #[arg(long, value_name = "N", value_delimiter = ',', value_parser = clap::value_parser!(u32).range(50..=50_000_000))]
    baud: Vec<u32>,
    /// One character format, or several with commas [default: 8E1, or 7E1 for Modbus ASCII]
    #[arg(long, value_delimiter = ',')]
    format: Vec<Format>,
    /// Addresses and ranges, such as 1-12,17 [default: 1-247, or 0-31 for USS]
    #[arg(long, value_name = "LIST", value_delimiter = ',', value_parser = range)]
    units: Vec<RangeInclusive<u8>>,
    /// Speak Modbus ASCII instead of RTU
    #[arg(long, conflicts_with = "uss")]
    ascii: bool,
    /// Look for USS nodes, with mirror telegrams
    #[arg(long)]
    uss: bool,
    /// Words in a mirror telegram, for nodes that take only their own length: PKW plus PZD
    #[arg(long, value_name = "N", default_value_t = 6, requires = "uss", value_parser = clap::value_parser!(u8).range(1..=126))]
    words: u8,
    /// How long each address has to begin its answer
    #[arg(long, value_name = "MS", default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=10_000))]
    timeout_ms: u64,
    /// Who switches the RS-485 transceiver, as in a configuration
    #[arg(long, value_parser = ["kernel", "rts"])]
    rs485: Option<String>,
    #[arg(long)]
    json: bool,
}

fn range(text: &str) -> Result<RangeInclusive<u8>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("expected an address such as 17, or a rising range such as 1-12"),
    }
}

/// The scan at one rate and format.
struct Pass<'a> {
    args: &'a Args,
    baud: u32,
    format: Format,
    units: &'a BTreeSet<u8>,
    interrupt: &'a Interrupt,
    bar: &'a ProgressBar,
}

/// A unit or node that has answered.
struct Find {
    unit: u8,
    exception: Option<u8>,
    /// Whether the answer came after the scan had moved on.
    late: bool,
    /// Whether a USS node answered as if the telegram were an ordinary one.
    ignores_mirror: bool,
}

impl Pass<'_> {
    /// One more address has been asked.
    fn step(&self, found: usize) {
        self.bar.set_message(format!("{found} found"));
        self.bar.inc(1);
    }

    fn note(&self, text: &str) {
        let _ = self.bar.suspend(|| writeln!(io::stderr(), "{} {}: {text}", self.baud, self.format));
    }

    fn note_echo(&self) {
        self.note("the port hears its own bytes; its configuration will need `echo = true`");
    }

    fn line(&self, find: &Find) -> String {
        let kind = if self.args.uss { "node" } else { "unit" };
        let exception =
            find.exception.map(|code| format!("; answers, with exception {code:02X} for holding register 0"));
        let exception = exception.unwrap_or_default();
        let late = if find.late { "; slow to answer" } else { "" };
        let plain = if find.ignores_mirror { "; answers, but does not mirror" } else { "" };
        format!("{kind} {} at {} {}{late}{plain}{exception}", find.unit, self.baud, self.format)
    }
}

pub fn run(args: &Args) -> Result<()> {
    let units = units(args)?;
    let (least_bits, usual_format) = if args.ascii { (7, "7E1") } else { (8, "8E1") };
    let usual_format = [usual_format.parse::<Format>().map_err(anyhow::Error::msg)?];
    let formats = if args.format.is_empty() { &usual_format } else { &args.format[..] };
    if let Some(format) = formats.iter().find(|format| format.data_bits < least_bits) {
        bail!("--format {format}: Modbus RTU and USS need 8 data bits, and --ascii 7 or 8");
    }
    refuse_if_in_use(&args.device)?;
    let interrupt = Interrupt::catch()?;
    let usual = [if args.uss { 9600 } else { 19_200 }];
    let rates = if args.baud.is_empty() { &usual } else { &args.baud[..] };
    let settings: Vec<_> = rates.iter().flat_map(|baud| formats.iter().map(|format| (*baud, *format))).collect();
    // It draws only if standard error is a terminal.
    let bar = ProgressBar::new((settings.len() * units.len()) as u64)
        .with_style(ProgressStyle::with_template("{prefix} {wide_bar} {pos}/{len}, {msg}, {eta} left")?)
        .with_finish(indicatif::ProgressFinish::AndClear);

    let (mut found, mut skipped) = (Vec::new(), 0);
    for &(baud, format) in settings.iter().take_while(|_| !interrupt.came()) {
        bar.set_prefix(format!("{baud} {format}"));
        let pass = Pass { args, baud, format, units: &units, interrupt: &interrupt, bar: &bar };
        let finds = match if args.uss { uss::scan(&pass) } else { modbus::scan(&pass) } {
            Err(error) if settings.len() > 1 && is_unsupported(&error) => {
                pass.note(&format!("skipped: {error}"));
                bar.inc(units.len() as u64);
                skipped += 1;
                continue;
            }
            finds => finds?,
        };
        for find in finds {
            if !args.json {
                bar.suspend(|| writeln!(io::stdout(), "{}", pass.line(&find)))?;
            }
            let (Find { unit, exception, late, .. }, format) = (find, format.to_string());
            found.push(json!({"unit": unit, "baud": baud, "format": format, "exception": exception, "late": late}));
        }
    }
    bar.finish_and_clear();
    ensure!(skipped < settings.len(), "the port takes none of these rates and formats");
    if found.is_empty() && !interrupt.came() {
        let words = match () {
            () if args.uss => ", or --words",
            () if args.ascii => "",
            () => ", or --ascii",
        };
        let _ = writeln!(io::stderr(), "nobody answered; check the wiring, and try another --baud or --format{words}");
    }
    if args.json {
        print_json(&found.into())?;
    }
    ensure!(!interrupt.came(), "interrupted, so there may be more");
    Ok(())
}

fn is_unsupported(error: &anyhow::Error) -> bool {
    error.downcast_ref::<SetupError>().is_some_and(|error| error.code == Error::Unsupported)
}

fn units(args: &Args) -> Result<BTreeSet<u8>> {
    let (allowed, kind) = if args.uss { (0..=MAX_NODE, "USS nodes") } else { (1..=MAX_UNIT, "Modbus units") };
    let units: BTreeSet<u8> = args.units.iter().cloned().flatten().collect();
    if let Some(unit) = units.iter().find(|unit| !allowed.contains(unit)) {
        bail!("--units has {unit}, but {kind} are {} to {}", allowed.start(), allowed.end());
    }
    Ok(if units.is_empty() { allowed.collect() } else { units })
}

/// The line's own lock keeps out only programs that lock too. Whoever plays the device on a pty is no rival.
fn refuse_if_in_use(device: &Path) -> Result<()> {
    // If there is no such file, opening it gives the better message.
    let Ok(file) = std::fs::metadata(device) else { return Ok(()) };
    let holders = holders::find(Path::new("/proc"), &file);
    match holders.found.iter().find(|holder| holder.locks || !holder.is_far_end) {
        Some(holder) => bail!("{} is busy: it is in use by {holder}; stop that first", device.display()),
        None => Ok(()),
    }
}
