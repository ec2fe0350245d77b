//! `ttyplc send`: one telegram, and its reply.

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use ttyplc::image::format::Status;
use ttyplc::image::{Memory, PortMemory};
use ttyplc::{Channel, Image, JobOptions, Mode};

use crate::recv::console::Console;
use crate::recv::telegrams::{self, Notation};

/// How long `--reply` waits where the port has no `reply_timeout_ms` to go by.
const REPLY_TIMEOUT: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    port: String,
    /// The user data, without what the port adds. Several words are joined with spaces
    #[arg(required = true)]
    data: Vec<OsString>,
    #[command(flatten)]
    notation: Notation,
    /// Show the next telegram that arrives. A client port's reply is always shown
    #[arg(long)]
    reply: bool,
    /// Show this many telegrams after the send; not for a client port
    #[arg(long, short = 'n', value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// On a client port: expect no reply
    #[arg(long, conflicts_with_all = ["reply", "count"])]
    no_reply: bool,
    /// On a master's port: show any reply with a right checksum, even if it does not fit the request
    #[arg(long)]
    unchecked: bool,
    /// Give up after this time [default: the port's own timeouts; 5 for --reply and --count]
    #[arg(long, value_name = "SECONDS", value_parser = telegrams::seconds)]
    timeout: Option<Duration>,
}

pub fn run(args: &Args) -> Result<()> {
    let data = args.notation.parse(args.data.join(" ".as_ref()).as_bytes())?;
    let (port, name) = (Image::attach(&args.image)?.port(&args.port)?, &args.port);
    let capacity = port.layout().capacity;
    ensure!(data.len() <= capacity, "the telegram has {} bytes, but the port's `capacity` is {capacity}", data.len());
    let console = Console::new()?;
    let mut claim = crate::common::claim_running(&args.image, &port)?;

    let mode = port.status().mode;
    let replies = args.count.unwrap_or((args.reply || mode == Mode::Client && !args.no_reply).into());
    match mode {
        Mode::Client if replies > 1 => bail!("port `{name}` is a client, which gets one reply to each request"),
        Mode::SendOnly if replies > 0 => bail!("port `{name}` receives nothing, since its `mode` is \"send-only\""),
        _ => claim.channel.enable(replies > 0 || mode == Mode::Client),
    }
    let deadline = args.timeout.map(|timeout| Instant::now() + timeout);
    let mut exchange = Exchange { channel: &mut claim.channel, console, deadline };
    let result = exchange.run(args, &data, replies, mode);
    if result.is_err() {
        exchange.withdraw();
    }
    result.with_context(|| format!("port `{name}`"))
}

struct Exchange<'a> {
    channel: &'a mut Channel,
    console: Console,
    deadline: Option<Instant>,
}

impl Exchange<'_> {
    fn run(&mut self, args: &Args, data: &[u8], replies: u64, mode: Mode) -> Result<()> {
        if replies > 0 {
            self.drop_earlier()?;
        }
        self.wait("the last send has not ended", |channel| Ok((!channel.is_busy()).then_some(())))?;
        self.channel.send(data, JobOptions { no_reply: args.no_reply, unchecked: args.unchecked })?;
        self.wait("the send has not ended", |channel| Ok(channel.send_result()?))?.context("the send failed")?;

        if mode != Mode::Client {
            self.deadline.get_or_insert(Instant::now() + REPLY_TIMEOUT);
        }
        let memory = PortMemory { image: Memory::attach(&args.image)?.into(), index: self.channel.port().index() };
        for _ in 0..replies {
            let reply = self.wait("no reply has come", |channel| {
                // A broadcast gets none. Asked first, since the answer appears before this goes false.
                let due = mode != Mode::Client || memory.status(Status::ReplyDue) != 0;
                let reply = telegrams::take(channel)?;
                Ok((reply.is_some() || !due).then_some(reply))
            })?;
            if let Some(reply) = reply {
                args.notation.print(&self.console, &reply.context("the telegram was sent, but the reply failed")?)?;
            }
        }
        Ok(())
    }

    /// Makes sure that the telegram does not go out after the command has ended.
    fn withdraw(&mut self) {
        let deadline = Some(Instant::now() + Duration::from_secs(1));
        while self.channel.cancel().is_ok() && !telegrams::has_passed(deadline) {
            std::thread::sleep(Duration::from_millis(1));
            if !self.channel.is_busy() {
                break;
            }
        }
    }

    /// What has waited since before the send is not its reply.
    fn drop_earlier(&mut self) -> Result<()> {
        let mut dropped = 0;
        loop {
            // Once the driver has seen a cancel, it has also handed over whatever was next.
            self.channel.cancel()?;
            self.wait("the driver does not answer", |channel| Ok((!channel.is_busy()).then_some(())))?;
            // A device that never stops talking must not put off the send for ever.
            if dropped > 4096 || telegrams::take(self.channel)?.is_none() {
                break;
            }
            dropped += 1;
        }
        if dropped > 0 {
            telegrams::remark(format_args!("dropped {dropped} telegram(s) from before the send"));
        }
        Ok(())
    }

    fn wait<T>(&mut self, late: &str, look: impl Fn(&mut Channel) -> Result<Option<T>>) -> Result<T> {
        loop {
            if let Some(found) = look(self.channel)? {
                return Ok(found);
            }
            self.channel.port().check_driver()?;
            ensure!(!telegrams::has_passed(self.deadline), "{late} in time; see --timeout");
            self.console.pause()?;
        }
    }
}
