//! `ttyplc recv`: a line for each telegram that arrives.

pub mod console;
mod escapes;
pub mod telegrams;

use std::time::{Duration, Instant};

use anyhow::{Result, bail, ensure};
use ttyplc::{Channel, Image, Mode, Role};

use console::{Console, Interrupted};
use telegrams::Notation;

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    port: String,
    #[command(flatten)]
    notation: Notation,
    /// End after this many good telegrams
    #[arg(long, short = 'n', value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// End after this time; that is an error if --count has not been reached
    #[arg(long, value_name = "SECONDS", value_parser = telegrams::seconds)]
    timeout: Option<Duration>,
}

pub fn run(args: &Args) -> Result<()> {
    let (port, name) = (Image::attach(&args.image)?.port(&args.port)?, &args.port);
    port.check_driver()?;
    let console = Console::new()?;
    let mut claim = port.claim(Role::Tool)?;
    match port.status().mode {
        Mode::SendOnly => bail!("port `{name}` receives nothing, since its `mode` is \"send-only\""),
        Mode::Client => bail!("port `{name}` is a client and receives only replies; `ttyplc send` shows those"),
        _ => claim.channel.enable(true),
    }
    show(args, &console, &mut claim.channel)
        .or_else(|error| if error.is::<Interrupted>() { Ok(()) } else { Err(error) })
}

fn show(args: &Args, console: &Console, channel: &mut Channel) -> Result<()> {
    let deadline = args.timeout.map(|timeout| Instant::now() + timeout);
    let mut shown = 0;
    while args.count != Some(shown) {
        if telegrams::has_passed(deadline) {
            ensure!(args.count.is_none(), "only {shown} telegram(s) came within --timeout");
            break;
        }
        match telegrams::take(channel)? {
            Some(Ok(telegram)) => {
                args.notation.print(console, &telegram)?;
                shown += 1;
            }
            Some(Err(fault)) => telegrams::remark(fault),
            None => console.pause_while_read()?,
        }
    }
    Ok(())
}
