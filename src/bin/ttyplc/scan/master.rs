//! A driver of the scan's own, with one master port whose channel carries the questions.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail};
use ttyplc::protocol::Pace;
use ttyplc::trace::{Event, Trace, Traced};
use ttyplc::{Claim, Driver, Fault, Image, JobOptions, Plan, Role};

use super::Pass;
use crate::frames::{Cutter, Dialect, Frame};

/// The characters that a UART's FIFO may hold back.
const FIFO: usize = 16;
/// How long the scan listens after its last question. A port waits as long by default.
const LATE_TIME: Duration = Duration::from_millis(500);
const POLL: Duration = Duration::from_millis(1);

pub struct Master<'a> {
    pass: &'a Pass<'a>,
    // In this order, so that the driver is the last to let go of the image.
    claim: Claim,
    trace: Trace,
    _driver: Driver,
    cutter: Cutter,
    pub reply_timeout: Duration,
    /// Every byte that has come.
    pub heard: Vec<u8>,
}

impl<'a> Master<'a> {
    /// `keys` are more keys of the port.
    pub fn open(pass: &'a Pass<'a>, protocol: &str, keys: &str) -> Result<Self> {
        let (baud, format, pace) = (pass.baud, pass.format, Pace { baud: pass.baud, bits: pass.format.bits() });
        let reply_timeout = Duration::from_millis(pass.args.timeout_ms) + pace.chars(FIFO);
        let rs485 = pass.args.rs485.as_ref().map(|who| format!("rs485 = \"{who}\"\n")).unwrap_or_default();
        let name = format!("ttyplc-scan-{}-{:08x}", std::process::id(), fastrand::u32(..));
        let mut plan = Plan::from_text(format!(
            "[image]\nname = \"{name}\"\n[[port]]\nname = \"scan\"\ndevice = \"-\"\nprotocol = \"{protocol}\"\n\
             baud = {baud}\nformat = \"{format}\"\nreply_timeout_ms = {}\n{rs485}{keys}",
            reply_timeout.as_millis()
        ))?;
        plan.ports[0].line.device = pass.args.device.clone();
        let driver = Driver::start_alone(&plan)?;
        let port = Image::attach(&name)?.port("scan")?;
        let mut claim = port.claim(Role::Tool)?;
        // Without its name the image goes with the process, however that ends.
        nix::sys::mman::shm_unlink(format!("/{name}").as_str()).context("cannot remove the scan's image")?;
        claim.channel.enable(true);
        let cutter = Cutter::new(Dialect::of(protocol), pace);
        Ok(Self { pass, claim, trace: port.trace(), _driver: driver, cutter, reply_timeout, heard: Vec::new() })
    }

    /// Sends a request, and gives its reply or the reason why the partner gave none.
    pub fn ask(&mut self, request: &[u8]) -> Result<Result<Vec<u8>, Fault>> {
        let mut buffer = vec![0; self.claim.channel.port().layout().capacity];
        self.claim.channel.send(request, JobOptions::default())?;
        let fault = loop {
            std::thread::sleep(POLL);
            let channel = &mut self.claim.channel;
            let outcome = match channel.send_result()? {
                None => None,
                Some(Err(fault)) => Some(Err(fault)),
                Some(Ok(())) => channel.receive(&mut buffer)?.map(Ok),
            };
            self.follow_trace()?;
            match outcome {
                None if self.pass.interrupt.came() => return Ok(Err(Fault::CANCELLED)),
                None => {}
                Some(Ok(reply)) if reply.is_good() => return Ok(Ok(buffer[..reply.len].into())),
                Some(Ok(reply)) if reply.fault != Fault::LINK_DOWN => return Ok(Err(reply.fault)),
                Some(Ok(reply)) => break reply.fault,
                Some(Err(fault)) => break fault,
            }
        };
        let cause = if fault == Fault::LINK_DOWN { "the device is gone".into() } else { fault.to_string() };
        Err(anyhow!("cannot send on {}: {cause}", self.pass.args.device.display()))
    }

    pub fn listen(&mut self, span: Duration) -> Result<()> {
        let start = Instant::now();
        while start.elapsed() < span && !self.pass.interrupt.came() {
            std::thread::sleep(POLL);
            self.follow_trace()?;
        }
        Ok(())
    }

    pub fn listen_for_late_replies(&mut self) -> Result<()> {
        self.listen(LATE_TIME)
    }

    /// How often these bytes have come.
    pub fn copies(&self, bytes: &[u8]) -> usize {
        self.heard.windows(bytes.len()).filter(|window| *window == bytes).count()
    }

    /// The frames since the last call, in both directions.
    pub fn frames(&mut self) -> Vec<Frame> {
        self.cutter.idle_until(ttyplc::line::now());
        self.cutter.take()
    }

    fn follow_trace(&mut self) -> Result<()> {
        for traced in &mut self.trace {
            let Traced::Entry(entry) = traced else { bail!("the line is flooded; look for a second master or noise") };
            if let Event::Received(bytes) = &entry.event {
                self.heard.extend(bytes);
            }
            self.cutter.push(entry);
        }
        Ok(())
    }
}
