//! `ttyplc doctor`: what stands between a serial device and good timing.

mod device;
mod system;
mod wake;

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use serde_json::json;

use crate::common::print_json;

#[derive(clap::Args)]
pub struct Args {
    /// The serial device, such as /dev/ttyUSB0
    device: PathBuf,
    /// Open the port to try its RS-485 mode. That raises RTS for a moment; a port in use is refused
    #[arg(long)]
    probe: bool,
    #[arg(long)]
    json: bool,
    /// The directory that has `sys`, `proc` and `dev/serial`
    #[arg(long, hide = true, default_value = "/")]
    root: PathBuf,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Level {
    Ok,
    Note,
    /// It may keep the port from working well.
    Warning,
    /// ttyplc cannot use the port.
    Problem,
}

struct Finding {
    topic: &'static str,
    level: Level,
    text: String,
    cure: Option<String>,
}

impl Level {
    fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Problem => "problem",
        }
    }

    fn of(self, topic: &'static str, text: impl Into<String>) -> Finding {
        Finding { topic, level: self, text: printable(text.into()), cure: None }
    }
}

impl Finding {
    fn cure(self, cure: impl Into<String>) -> Self {
        Self { cure: Some(printable(cure.into())), ..self }
    }
}

/// Findings quote names that devices and other programs chose.
fn printable(text: String) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.into() }).collect()
}

/// The text of a small file in /sys or /proc.
fn read(path: impl AsRef<Path>) -> Option<String> {
    Some(String::from_utf8_lossy(&std::fs::read(path).ok()?).trim().to_owned())
}

pub fn run(args: &Args) -> Result<()> {
    let mut findings = device::examine(args);
    findings.extend(system::examine(&args.root)?);
    if args.json {
        let entry = |Finding { topic, level, text, cure }: &Finding| json!({"topic": topic, "level": level.name(), "text": text, "cure": cure});
        print_json(&findings.iter().map(entry).collect())?;
    } else {
        let out = &mut io::stdout().lock();
        for Finding { topic, level, text, cure } in &findings {
            writeln!(out, "{:8} {topic:16} {text}", level.name())?;
            cure.iter().try_for_each(|cure| writeln!(out, "{:25} cure: {cure}", ""))?;
        }
    }
    match findings.iter().find(|finding| finding.level == Level::Problem) {
        Some(problem) => bail!("cannot use {}: {}", args.device.display(), problem.text),
        None => Ok(()),
    }
}
