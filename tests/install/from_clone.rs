//! `make test-install`: what somebody gets who has only a git URL. It builds HEAD, not the working tree.

#[path = "../support/mod.rs"]
mod support;

mod consumers;

use std::process::Command;

use support::demo::demo_rig;
use support::peers::Partner;
use support::rig::{ROOT, succeeds, tool, until};

/// A clone, of which the default branch is the checkout's HEAD.
fn repository(directory: &tempfile::TempDir) -> String {
    let git = |arguments: &[&str]| succeeds(tool("git", "git").current_dir(directory).args(arguments));
    git(&["init", "-q", "--bare", "--initial-branch=main", "ttyplc.git"]);
    git(&["-C", "ttyplc.git", "fetch", "-q", "--update-shallow", ROOT, "HEAD:refs/heads/main"]);
    format!("file://{}/ttyplc.git", directory.path().display())
}

#[test]
fn c_and_cpp_programs_build_from_a_clone_and_poll_a_device() {
    let directory = tempfile::tempdir().unwrap();
    succeeds(tool("git", "git").current_dir(&directory).args(["clone", "-q", &repository(&directory), "clone"]));
    // Staged, so that root's loader cache is left alone, and then moved to where it belongs.
    let (stage, prefix) = (directory.path().join("stage"), directory.path().join("prefix"));
    let mut make = Command::new("make");
    make.current_dir(directory.path().join("clone")).env_remove("MAKEFLAGS").env_remove("CARGO_TARGET_DIR");
    succeeds(make.args(["install", &format!("PREFIX={}", prefix.display()), &format!("DESTDIR={}", stage.display())]));
    std::fs::rename(stage.join(prefix.strip_prefix("/").unwrap()), &prefix).unwrap();
    std::fs::remove_dir_all(directory.path().join("clone")).unwrap();
    consumers::build_and_poll(None, &prefix, &prefix.join("lib"));
}

#[test]
fn cargo_install_gives_a_working_command() {
    let directory = tempfile::tempdir().unwrap();
    let mut cargo = Command::new(env!("CARGO"));
    cargo.current_dir(&directory).args([
        "install",
        "--locked",
        "--root",
        ".",
        "--git",
        &repository(&directory),
        "ttyplc",
    ]);
    succeeds(&mut cargo);

    let (_wire, _slave, rig) = demo_rig();
    let installed = || Command::new(directory.path().join("bin/ttyplc"));
    let _driver = Partner::start(installed().arg("run").arg(&rig.config));
    until("the voltage", || succeeds(installed().args(["get", &rig.name, "voltage"])).contains("230.5"));
}
