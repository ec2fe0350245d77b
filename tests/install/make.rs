//! The Makefile, on the build that is under test.

use std::process::Command;

use crate::support::rig::{ROOT, library_directory, ttyplc};

pub fn make(target: &str) -> Command {
    let (build, command) = (library_directory(), ttyplc().get_program().to_owned());
    // Cargo leaves no command beside the libraries that it builds for tests.
    let command = if build.join("ttyplc").exists() { build.join("ttyplc") } else { command.into() };
    let mut make = Command::new("make");
    make.args(["-s", "-C", ROOT, target, "CARGO=true"]).env_remove("MAKEFLAGS");
    make.arg(format!("BUILD={}", build.display())).arg(format!("COMMAND={}", command.display()));
    make
}
