//! `ttyplc wire`: a virtual line.

mod bus;
mod end;
mod faults;
mod report;

use std::io::Write;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use ttyplc::line::Format;

use bus::{Bus, Link};
use end::End;
use faults::{Faults, Noise};

#[derive(clap::Args)]
pub struct Args {
    /// Where to make the ends of the line. Each is a symbolic link to a pty, and hears all the others
    #[arg(value_name = "LINK", required = true, num_args = 2..)]
    links: Vec<PathBuf>,
    /// The rate at which characters are delivered
    #[arg(long, default_value_t = 19_200, value_parser = clap::value_parser!(u32).range(50..=50_000_000))]
    baud: u32,
    /// Data bits, parity and stop bits, which give the length of a character
    #[arg(long, default_value = "8E1")]
    format: Format,
    /// Deliver at once, not at the baud rate
    #[arg(long, conflicts_with = "baud")]
    unpaced: bool,
    /// Print the closing report as one line of JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    faults: Faults,
    /// Let every end, or this one, hear its own bytes
    #[arg(long, value_name = "LINK", num_args = 0..=1, require_equals = true)]
    #[arg(action = clap::ArgAction::Append, default_missing_value = EVERY_END)]
    echo: Vec<PathBuf>,
    /// Put faults only into what this end sends. May be repeated
    #[arg(long, value_name = "LINK")]
    faults_from: Vec<PathBuf>,
}

const EVERY_END: &str = "*";

impl Args {
    fn check(&self) -> Result<()> {
        let echoing = self.echo.iter().filter(|link| link.as_os_str() != EVERY_END);
        if let Some(link) = echoing.chain(&self.faults_from).find(|link| !self.links.contains(link)) {
            bail!("{} is not one of the links: --echo and --faults-from name an end of this line", link.display());
        }
        if let Some((_, link)) = self.links.iter().enumerate().find(|(at, link)| self.links[..*at].contains(link)) {
            bail!("{} is given twice: each end needs a path of its own", link.display());
        }
        Ok(())
    }

    fn character(&self) -> Duration {
        let nanos = (u64::from(self.format.bits()) * 1_000_000_000).div_ceil(self.baud.into());
        if self.unpaced { Duration::ZERO } else { Duration::from_nanos(nanos) }
    }
}

pub fn run(args: &Args) -> Result<()> {
    args.check()?;
    // Blocked before the first link exists, so that no signal can leave one behind.
    let stop = crate::interrupt::endings_descriptor()?;
    // The default slack of 50 µs is half a character at 115200 baud. Without the call, pacing is merely coarser.
    let _ = nix::sys::prctl::set_timerslack(1);

    args.links.iter().try_for_each(|link| end::make_room(link))?;
    let mut seeds = fastrand::Rng::with_seed(args.faults.seed);
    let links = args.links.iter().map(|path| {
        let faulty = args.faults_from.is_empty() || args.faults_from.contains(path);
        let noise = Noise::new(faulty.then_some(args.faults), seeds.fork(), args.format.data_bits);
        let echo = args.echo.iter().any(|link| link == path || link.as_os_str() == EVERY_END);
        Ok(Link::new(End::new(path)?, noise, echo))
    });
    let mut bus = Bus::new(links.collect::<Result<_>>()?, args.character())?;

    let pace = if args.unpaced { "unpaced".into() } else { format!("{} baud {}", args.baud, args.format) };
    writeln!(std::io::stdout(), "ready: {} ends, {pace}", args.links.len())?;
    bus.run(&stop)?;

    let tallies = bus.finish();
    let report = if args.json { report::json(&args.links, &tallies) } else { report::text(&args.links, &tallies) };
    // Whoever waited for `ready` may have stopped listening, which is no failure of the line.
    let _ = writeln!(std::io::stdout(), "{report}");
    Ok(())
}
