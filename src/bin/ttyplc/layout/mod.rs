//! `ttyplc layout`: the image's offsets and types.

mod c;
mod json;
mod st;
mod structs;
mod template;

use std::io::{self, Write};
use std::path::PathBuf;

use anyhow::Result;
use ttyplc::Layout;

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
    #[arg(long, value_enum, default_value = "json")]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// Byte offsets, for any language
    Json,
    /// A header with structs and static assertions, for C and C++
    C,
    /// IEC 61131-3 Structured Text: types, constants and function blocks
    St,
}

pub fn run(args: &Args) -> Result<()> {
    let plan = crate::common::load(&args.config)?;
    let layout = Layout::of(&plan);
    let text = match args.format {
        Format::Json => return crate::common::print_json(&json::describe(plan.image_name(), &layout)),
        Format::C => c::header(plan.image_name(), &layout),
        Format::St => st::source(plan.image_name(), &layout),
    };
    Ok(io::stdout().write_all(text.as_bytes())?)
}
