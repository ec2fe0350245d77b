//! `ttyplc status`: the state, counters and timing of each port and device.

use std::io::{self, Write};

use anyhow::Result;
use serde_json::{Map, Value, json};
use ttyplc::{Counter, DeviceStatus, Fault, Image, Named, Port};

use crate::common::{fault_json, print_json};
use crate::hint::likely_cause;

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let image = Image::attach(&args.image)?;
    let driver = if image.ports().any(|port| port.check_driver().is_ok()) { "running" } else { "lost" };
    let (name, pid, epoch) = (&args.image, image.driver_pid(), image.epoch());
    if args.json {
        let ports: Vec<_> = image.ports().map(|port| port_json(&port)).collect();
        return print_json(&json!({"name": name, "driver": driver, "pid": pid, "epoch": epoch, "ports": ports}));
    }
    let out = &mut io::stdout().lock();
    writeln!(out, "image {name}: driver {driver}, process {pid}, start number {epoch}")?;
    Ok(image.ports().try_for_each(|port| print_port(out, &port))?)
}

fn print_port(out: &mut impl Write, port: &Port) -> io::Result<()> {
    let status = port.status();
    writeln!(out, "port {}: {}, {} {}", port.layout().name, status.protocol(), status.baud, status.format())?;
    let state = if status.driver_alive { status.state.name() } else { "driver lost" };
    let host = if status.claimed { "claimed" } else { "not claimed" };
    let watchdog = if status.watchdog_armed { ", watchdog armed" } else { "" };
    writeln!(out, "  {state}, link {}, {host}{watchdog}", status.link.name())?;
    if status.fault != Fault::NONE {
        writeln!(out, "  last fault: {}", status.fault)?;
    }
    if let Some(cause) = likely_cause(port, &status) {
        writeln!(out, "  likely cause: {}", cause.text)?;
    }
    for (name, counter) in Counter::NAMES {
        if status.counters[*counter] != 0 || matches!(counter, Counter::BytesSent | Counter::BytesReceived) {
            writeln!(out, "  {name:20} {}", status.counters[*counter])?;
        }
    }
    if let Some(gap) = status.shortest_gap_us {
        writeln!(out, "  {:20} {gap}", "shortest_gap_us")?;
    }
    writeln!(out, "  {:20} {}", "latest_wake_us", status.latest_wake_us)?;
    for DeviceStatus { address, state, fault, replies, failures, reply_us, longest_reply_us, .. } in port.devices() {
        write!(out, "  device {address}: {}, {replies} replies, {failures} failures", state.name())?;
        if replies > 0 {
            write!(out, ", answers in {reply_us} us (at most {longest_reply_us})")?;
        }
        if fault != Fault::NONE {
            write!(out, "\n    last fault: {fault}")?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn port_json(port: &Port) -> Value {
    let status = port.status();
    let counters = Counter::NAMES.iter().map(|(name, counter)| (name.to_string(), json!(status.counters[*counter])));
    let device = |device: DeviceStatus| {
        json!({
            "address": device.address,
            "state": device.state.name(),
            "fault": fault_json(device.fault),
            "replies": device.replies,
            "failures": device.failures,
            "reply_us": device.reply_us,
            "longest_reply_us": device.longest_reply_us,
        })
    };
    json!({
        "name": port.layout().name,
        "protocol": status.protocol(),
        "baud": status.baud,
        "format": status.format(),
        "driver_alive": status.driver_alive,
        "state": status.state.name(),
        "link": status.link.name(),
        "claimed": status.claimed,
        "watchdog_armed": status.watchdog_armed,
        "fault": fault_json(status.fault),
        "likely_cause": likely_cause(port, &status).map(|cause| json!({"name": cause.name, "text": cause.text})),
        "counters": counters.collect::<Map<_, _>>(),
        "shortest_gap_us": status.shortest_gap_us,
        "latest_wake_us": status.latest_wake_us,
        "wake_histogram": status.wake_histogram,
        "devices": port.devices().map(device).collect::<Vec<_>>(),
    })
}
