//! The `ttyplc` command. Each subcommand has a file.

mod check;
mod common;
mod doctor;
mod frames;
mod get;
mod hint;
mod holders;
mod interrupt;
mod layout;
mod manual;
mod no_autostart;
mod param;
mod recv;
mod run;
mod scan;
mod send;
mod set;
mod state;
mod status;
mod top;
mod trace;
mod wire;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Parser;

/// Serial protocols for PLC runtimes, behind a shared-memory process image
#[derive(Parser)]
#[command(name = "ttyplc", version)]
enum Command {
    /// Run the driver until SIGTERM or SIGINT, then send the safe values
    Run(run::Args),
    /// Check a configuration without opening a port, and show its requests and each line's load
    Check(check::Args),
    /// Print the image's offsets and types, for hosts that map it themselves
    Layout(layout::Args),
    /// Show variables, with their quality
    Get(get::Args),
    /// Set an output or a `serve` variable
    Set(set::Args),
    /// Say RUN or STOP to ports that have no host
    State(state::Args),
    /// Show the state, counters and timing of each port and device
    Status(status::Args),
    /// Send a telegram through a port's channel
    Send(send::Args),
    /// Show the telegrams that a port receives
    Recv(recv::Args),
    /// Read or write a parameter of a USS drive
    Param(param::Args),
    /// Show the frames on a port's line as they pass, or capture them for Wireshark
    Trace(trace::Args),
    /// Show ports, devices and values on a live screen
    Top(top::Args),
    /// Find the Modbus units or USS nodes on a line
    Scan(scan::Args),
    /// Examine a serial device and this system, and give a cure for each finding
    Doctor(doctor::Args),
    /// Print the man page or a shell's completions
    #[command(hide = true)]
    Manual(manual::Args),
    /// Make a virtual multi-drop line of ptys, paced at a baud rate, with faults on request
    Wire(wire::Args),
}

fn main() -> ExitCode {
    let result = match Command::parse() {
        Command::Run(args) => run::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Layout(args) => layout::run(&args),
        Command::Get(args) => get::run(&args),
        Command::Set(args) => set::run(&args),
        Command::State(args) => state::run(&args),
        Command::Status(args) => status::run(&args),
        Command::Send(args) => send::run(&args),
        Command::Recv(args) => recv::run(&args),
        Command::Param(args) => param::run(&args),
        Command::Trace(args) => trace::run(&args),
        Command::Top(args) => top::run(&args),
        Command::Scan(args) => scan::run(&args),
        Command::Doctor(args) => doctor::run(&args),
        Command::Manual(args) => manual::run(&args),
        Command::Wire(args) => wire::run(&args),
    };
    let Err(error) = result else { return ExitCode::SUCCESS };
    // A reader such as `head` has seen enough.
    if error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }
    let _ = writeln!(io::stderr(), "ttyplc: {error:#}");
    ExitCode::FAILURE
}
