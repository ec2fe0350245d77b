//! `ttyplc get`: variables and their quality.

use std::io::{self, Write};

use anyhow::Result;
use serde_json::{Map, Value, json};
use ttyplc::{Fault, Image, Named, Quality};

use crate::common::{fault_json, print_json, values};

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    /// The variables; all if none is named
    names: Vec<String>,
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args) -> Result<()> {
    let image = Image::attach(&args.image)?;
    let all = || image.layout().variables().map(|variable| variable.name.clone()).collect();
    let names: Vec<String> = if args.names.is_empty() { all() } else { args.names.clone() };
    let variables = names.iter().map(|name| image.variable(name)).collect::<Result<Vec<_>, _>>()?;
    let width = names.iter().map(String::len).max().unwrap_or(0);
    let mut found = Map::new();
    for (name, mut variable) in names.into_iter().zip(variables) {
        let mut bytes = vec![0; variable.layout().size()];
        let reading = variable.read(&mut bytes)?;
        let (values, quality) = (values(variable.layout().kind, &bytes), reading.quality.name());
        let age_ms = reading.age.map(|age| age.as_millis() as u64);
        if args.json {
            let (fault, updates) = (fault_json(reading.fault), reading.updates);
            let entry =
                json!({"values": values, "quality": quality, "age_ms": age_ms, "updates": updates, "fault": fault});
            found.insert(name, entry);
            continue;
        }
        let shown: Vec<_> = values.iter().map(Value::to_string).collect();
        let age = age_ms.map(|age| format!(", {age} ms old")).unwrap_or_default();
        let explained = reading.quality != Quality::Good && reading.fault != Fault::NONE;
        let cause = if explained { format!(": {}", reading.fault) } else { String::new() };
        writeln!(io::stdout(), "{name:width$}  {}  {quality}{age}{cause}", shown.join(" "))?;
    }
    if args.json { print_json(&found.into()) } else { Ok(()) }
}
