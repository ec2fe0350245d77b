//! The `ttyplc` command.

mod wire;

use std::process::ExitCode;

use clap::Parser;

/// Serial protocols for PLC runtimes, behind a shared-memory process image.
#[derive(Parser)]
#[command(version)]
enum Command {
    /// Make a virtual multi-drop line of ptys, paced at a baud rate, with faults on request
    Wire(wire::Args),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Wire(args) => wire::run(&args),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("ttyplc: {error:#}");
            ExitCode::FAILURE
        }
    }
}
