//! `ttyplc check`: what a configuration would do.

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use ttyplc::Layout;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let plan = crate::common::load(&args.config)?;
    let layout = Layout::of(&plan);
    let out = &mut io::BufWriter::new(io::stdout().lock());
    writeln!(out, "image {}: {} bytes, layout hash {:08X}", plan.image_name(), layout.size, layout.hash)?;
    for port in &plan.ports {
        let (line, device) = (&port.line, port.line.device.display());
        writeln!(out, "port {}: {} on {device}, {} {}", port.name, port.protocol, line.baud, line.format)?;
        let requests = port.settings.requests(port.pace());
        for request in &requests {
            let when = match request.period {
                None => "on change".into(),
                Some(period) if period.is_zero() => "without pause".into(),
                Some(period) => format!("every {} ms", period.as_millis()),
            };
            writeln!(out, "  {}; {when}, {:.1} ms on the line", request.text, request.wire_time.as_secs_f64() * 1e3)?;
        }
        if !requests.is_empty() {
            let unpaused = requests.iter().any(|request| request.period.is_some_and(|period| period.is_zero()));
            let rest = if unpaused { "; requests without pause take the rest" } else { "" };
            writeln!(out, "  load: {:.1} % if devices answer at once{rest}", 100.0 * port.load())?;
        }
    }
    Ok(out.flush()?)
}
