//! `ttyplc set`: one output, by hand.

use anyhow::{Context, Result, ensure};
use ttyplc::{Access, Image, Named};

#[derive(clap::Args)]
pub struct Args {
    /// The `name` under [image]
    image: String,
    /// The variable
    name: String,
    /// One value for each element: decimal, 0x hex, or true and false
    #[arg(required = true, allow_hyphen_values = true)]
    values: Vec<String>,
}

pub fn run(args: &Args) -> Result<()> {
    let variable = Image::attach(&args.image)?.variable(&args.name)?;
    let (layout, name) = (variable.layout(), &args.name);
    ensure!(layout.access != Access::Read, "`{name}` is an input; only `write` and `serve` variables can be set");
    let given = args.values.len();
    ensure!(given == layout.count, "`{name}` needs {} value(s), one for each element, not {given}", layout.count);
    let parse = |text: &String| {
        let refusal =
            || format!("`{name}` ({}) cannot be {text:?}; allowed: {}", layout.kind.name(), layout.kind.allowed());
        layout.kind.parse(text).with_context(refusal)
    };
    let bytes = args.values.iter().map(parse).collect::<Result<Vec<_>>>()?.concat();
    let mut claim = crate::common::claim_running(&args.image, variable.port())?;
    claim.outputs.rewrite(layout, &bytes)?;
    Ok(claim.control.sync()?)
}
