//! `ttyplc trace`: the frames on a running port's line.

mod pcap;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, anyhow};
use ttyplc::line::now;
use ttyplc::trace::{Entry, Event, Traced};
use ttyplc::{Image, Port, PortStatus};

use crate::frames::{Cutter, Dialect, Fate, Frame, hex, pace};
use crate::interrupt::Interrupt;
use pcap::Capture;

/// The ring holds about 90 ms of the worst case at 115200 baud, which is an entry for each byte.
const POLL: Duration = Duration::from_millis(5);
/// Entries between two looks at the settings and at signals.
const BATCH: usize = 1024;
/// How long the trace waits for a driver that shows no sign of life.
const PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    /// The port's `name`
    port: String,
    /// End after so many frames
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Also write the frames to this file, as pcapng for Wireshark
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
}

pub fn run(args: &Args) -> Result<()> {
    let interrupt = Interrupt::catch()?;
    let port = Image::attach(&args.image)?.port(&args.port)?;
    port.check_driver().with_context(|| format!("port `{}`", args.port))?;
    let mut printer = Printer {
        capture: args.pcap.as_deref().map(|path| Capture::create(path, &args.port)).transpose()?,
        origin: SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().saturating_sub(now()),
        since: now(),
        limit: args.count.unwrap_or(u64::MAX),
        shown: 0,
        missed: 0,
        last: None,
    };
    let result = follow(&port, &mut printer, &interrupt);
    let _ = writeln!(io::stderr(), "{} frames, {} missed", printer.shown, printer.missed);
    result
}

fn settings(status: &PortStatus) -> String {
    format!("{}, {} {}", status.protocol(), status.baud, status.format())
}

fn follow(port: &Port, printer: &mut Printer, interrupt: &Interrupt) -> Result<()> {
    let (name, mut trace, mut status) = (&port.layout().name, port.recent_trace(), port.status());
    let mut dialect = Dialect::of(status.protocol());
    let mut cutter = Cutter::new(dialect, pace(&status));
    // What came before is not shown, but has the start of a frame under way and the end of the one before.
    for traced in trace.by_ref().take(BATCH) {
        match traced {
            Traced::Entry(entry) => cutter.push(entry),
            Traced::Missed(_) => cutter.lose_track(),
        }
    }
    let mut last_alive = Instant::now();
    let _ = writeln!(io::stderr(), "port {name}: {}; UTC, direction, gap, bytes | meaning", settings(&status));
    while !printer.is_done() {
        let (before, is_last) = (now(), interrupt.came());
        let batch: Vec<_> = trace.by_ref().take(BATCH).collect();
        let has_caught_up = batch.len() < BATCH;
        // Read after the entries, since the driver shows new settings before it uses them.
        let old = std::mem::replace(&mut status, port.status());
        if settings(&status) != settings(&old) {
            cutter.finish();
            printer.frames(cutter.take(), dialect)?;
            printer.note(&format!("now {}", settings(&status)))?;
            dialect = Dialect::of(status.protocol());
            cutter = Cutter::new(dialect, pace(&status));
        }
        let mut rest = &batch[..];
        while let Some(traced) = rest.split_off_first() {
            match traced {
                Traced::Entry(entry) => cutter.push(entry.clone()),
                Traced::Missed(frames) => {
                    cutter.lose_track();
                    printer.frames(cutter.take(), dialect)?;
                    printer.miss(frames.saturating_add(skip_tail(&mut rest)))?;
                }
            }
        }
        if status.driver_alive {
            last_alive = Instant::now();
        }
        let lost = port.check_driver().err().filter(|_| last_alive.elapsed() > PATIENCE);
        if is_last || lost.is_some() {
            cutter.finish();
            printer.frames(cutter.take(), dialect)?;
            return lost.map_or(Ok(()), |error| Err(anyhow!("port `{name}`: {error}")));
        }
        if has_caught_up {
            cutter.idle_until(before);
        }
        printer.frames(cutter.take(), dialect)?;
        if has_caught_up {
            std::thread::sleep(POLL);
        }
    }
    Ok(())
}

/// Passes over what may be only the tail of a frame, and says how many more frames that misses.
fn skip_tail(rest: &mut &[Traced]) -> u32 {
    let is_edge = |traced: &Traced| !matches!(traced, Traced::Entry(entry) if !entry.event.is_frame());
    let Some(at) = rest.iter().position(is_edge) else { return 0 };
    let is_verdict = matches!(rest[at], Traced::Entry(Entry { event: Event::Counted(..), .. }));
    *rest = &rest[at + usize::from(is_verdict)..];
    is_verdict.into()
}

struct Printer {
    capture: Option<Capture>,
    /// The time since 1970 at which the trace's clock was 0.
    origin: Duration,
    /// Frames that ended before this are not shown.
    since: Duration,
    limit: u64,
    shown: u64,
    missed: u64,
    /// The start and end of the frame before, unless frames were missed since.
    last: Option<(Duration, Duration)>,
}

impl Printer {
    fn is_done(&self) -> bool {
        self.shown >= self.limit
    }

    fn note(&self, text: &str) -> Result<()> {
        if self.is_done() { Ok(()) } else { Ok(writeln!(io::stdout(), "# {text}")?) }
    }

    fn miss(&mut self, frames: u32) -> Result<()> {
        if !self.is_done() {
            self.missed += u64::from(frames);
            self.last = None;
            self.capture.iter_mut().for_each(|capture| capture.miss(frames));
        }
        // Only what the protocol took for a telegram counts as a frame.
        let what = if frames == 0 { "some bytes".into() } else { format!("{frames} frames") };
        self.note(&format!("missed {what}"))
    }

    fn frames(&mut self, frames: Vec<Frame>, dialect: Dialect) -> Result<()> {
        for frame in frames {
            if self.is_done() {
                break;
            }
            // On a port that is faster than its baud rate, a reply would seem to start before its request.
            let start = self.last.map_or(frame.start, |(start, _)| frame.start.max(start));
            let gap = self.last.replace((start, frame.end)).map(|(_, end)| start.saturating_sub(end));
            if frame.end < self.since {
                continue;
            }
            let gap = gap.map_or("-".into(), |gap| format!("{:.3} ms", gap.as_secs_f64() * 1e3));
            let (time, meaning) = (self.origin + start, dialect.meaning(&frame));
            if let Some(capture) = &mut self.capture {
                capture.write(time, &frame, &meaning)?;
            }
            self.shown += 1;
            let direction = if frame.fate == Fate::Sent { "tx" } else { "rx" };
            writeln!(io::stdout(), "{} {direction} {gap:>12}  {} | {meaning}", clock(time), hex(&frame.symbols))?;
        }
        Ok(())
    }
}

fn clock(time: Duration) -> String {
    let seconds = time.as_secs();
    format!("{:02}:{:02}:{:02}.{:06}", seconds / 3600 % 24, seconds / 60 % 60, seconds % 60, time.subsec_micros())
}
