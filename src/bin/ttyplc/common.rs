//! What several subcommands do alike.

use std::io::{self, Write};
use std::path::Path;

use anyhow::{Result, bail};
use serde_json::{Value, json};
use ttyplc::{Claim, Error, Fault, Plan, Port, Role, ValueType};

/// Reads a configuration, and prints its warnings.
pub fn load(path: &Path) -> Result<Plan> {
    let plan = Plan::from_file(path)?;
    for warning in &plan.warnings {
        let _ = writeln!(io::stderr(), "warning: {warning}");
    }
    Ok(plan)
}

/// Claims a port for a command that will write to the wire. Outside RUN that would not happen now,
/// but at some later RUN, when nobody expects it.
pub fn claim_running(image: &str, port: &Port) -> Result<Claim> {
    let name = &port.layout().name;
    let claim = port.claim(Role::Tool)?;
    let cure = format!("`ttyplc state {image} run` starts it again");
    match claim.control.sync().and_then(|()| port.check()) {
        Ok(()) => Ok(claim),
        Err(Error::Stopped) => bail!("port `{name}` is in STOP; {cure}"),
        Err(Error::Tripped) => bail!("the watchdog of port `{name}` has tripped; {cure}"),
        Err(error) => bail!("port `{name}`: {error}"),
    }
}

/// A variable's elements. JSON has no infinity or NaN, so those are strings.
pub fn values(kind: ValueType, bytes: &[u8]) -> Vec<Value> {
    fn array<const N: usize>(bytes: &[u8]) -> [u8; N] {
        std::array::from_fn(|at| bytes[at])
    }
    // By way of text, an f32 shows as 230.1 and not as 230.10000610351562.
    let float =
        |text: String| text.parse().ok().and_then(serde_json::Number::from_f64).map_or(json!(text), Value::from);
    let element = |bytes: &[u8]| match kind {
        ValueType::Bool => json!(bytes[0] != 0),
        ValueType::U8 => json!(bytes[0]),
        ValueType::U16 => json!(u16::from_ne_bytes(array(bytes))),
        ValueType::I16 => json!(i16::from_ne_bytes(array(bytes))),
        ValueType::U32 => json!(u32::from_ne_bytes(array(bytes))),
        ValueType::I32 => json!(i32::from_ne_bytes(array(bytes))),
        ValueType::U64 => json!(u64::from_ne_bytes(array(bytes))),
        ValueType::I64 => json!(i64::from_ne_bytes(array(bytes))),
        ValueType::F32 => float(f32::from_ne_bytes(array(bytes)).to_string()),
        ValueType::F64 => float(f64::from_ne_bytes(array(bytes)).to_string()),
    };
    bytes.chunks_exact(kind.size()).map(element).collect()
}

/// A fault as JSON; null for none.
pub fn fault_json(fault: Fault) -> Value {
    if fault == Fault::NONE {
        return Value::Null;
    }
    json!({"code": format!("{:08X}", fault.0), "text": fault.text().to_string_lossy()})
}

pub fn print_json(value: &Value) -> Result<()> {
    Ok(writeln!(io::stdout(), "{value:#}")?)
}
