//! `ttyplc layout`: the image's offsets and types.

mod json;

use std::path::PathBuf;

use anyhow::Result;
use ttyplc::{Layout, Plan};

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
}

pub fn run(args: &Args) -> Result<()> {
    let plan = Plan::from_file(&args.config)?;
    let layout = Layout::of(&plan);
    match args.format {
        Format::Json => crate::common::print_json(&json::describe(plan.image_name(), &layout)),
    }
}
