//! `make test-linuxcnc`: the HAL component, in a runtime that we did not write.

#[path = "../support/mod.rs"]
mod support;

mod make;

use std::os::unix::fs::chown;
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use nix::unistd::geteuid;
use serde_json::json;

use support::demo::demo_rig;
use support::rig::{ROOT, succeeds, tool, until};

const NOBODY: u32 = 65534;
/// LinuxCNC loads components from nowhere else.
const MODULE: &str = "/usr/lib/linuxcnc/modules/ttyplc_meter.so";

/// Builds the component in `here`, against a ttyplc that is installed there.
fn build(here: &Path) {
    // With a DESTDIR, root's loader cache is left alone.
    let prefix = format!("PREFIX={}", here.display());
    succeeds(make::make("install").args([&prefix, "DESTDIR=/"]));
    for file in ["Makefile", "ttyplc_meter.comp", "meter.hal"] {
        std::fs::copy(Path::new(ROOT).join("c-examples/linuxcnc").join(file), here.join(file)).unwrap();
    }
    succeeds(
        Command::new("make")
            .current_dir(here)
            .env("PKG_CONFIG_PATH", here.join("lib/pkgconfig"))
            .env_remove("MAKEFLAGS"),
    );
}

fn as_root(program: &str) -> Command {
    let mut command = Command::new(if geteuid().is_root() { "env" } else { "sudo" });
    command.arg(program);
    command
}

/// LinuxCNC refuses to run as root.
fn as_user(program: &str, home: &Path) -> Command {
    let mut command = tool(program, "linuxcnc-uspace");
    if geteuid().is_root() {
        command.uid(NOBODY).gid(NOBODY);
    }
    command.current_dir(home).env("HOME", home).env_remove("LD_LIBRARY_PATH");
    command
}

/// Dropping it ends halrun, and takes the component out of the system.
struct Session(Option<Child>);

impl Drop for Session {
    fn drop(&mut self) {
        // This closes its input first, at which it unloads everything.
        self.0.take().map(|mut halrun| halrun.wait());
        let _ = as_root("rm").args(["-f", MODULE]).status();
    }
}

#[test]
fn a_slaves_registers_reach_hal_pins_and_a_pin_reaches_the_slave() {
    assert!(!succeeds(Command::new("ps").arg("-e")).contains("rtapi_app"), "LinuxCNC is running here: stop it first");
    assert!(!Path::new(MODULE).exists(), "this test would replace {MODULE}: remove it first");
    let (wire, slave, rig) = demo_rig();
    let (here, device) = (rig.directory.path(), wire.links[0].canonicalize().unwrap());
    build(here);
    let config = std::fs::read_to_string(&rig.config).unwrap();
    std::fs::write(here.join("line1.toml"), config.replace(wire.links[0].to_str().unwrap(), device.to_str().unwrap()))
        .unwrap();
    if geteuid().is_root() {
        [here, &device].into_iter().for_each(|path| chown(path, Some(NOBODY), Some(NOBODY)).unwrap());
    }

    let mut session = Session(None);
    succeeds(as_root("install").args(["-m", "644"]).arg(here.join("ttyplc_meter.so")).arg(MODULE));
    session.0 = Some(as_user("halrun", here).args(["-I", "-f", "meter.hal"]).stdin(Stdio::piped()).spawn().unwrap());
    until("the component to start", || rig.shm_path().exists());
    let halcmd = |line: &str| as_user("halcmd", here).args(line.split(' ')).output().unwrap().stdout;
    let pin_becomes = |pin: &str, value: &str| {
        until(&format!("{pin} to be {value}"), || {
            halcmd(&format!("getp ttyplc-meter.{pin}")).trim_ascii() == value.as_bytes()
        })
    };
    let register_becomes = |value: u16| until("the register", || slave.get(1, "holding", 10, 1) == [value]);

    pin_becomes("good", "TRUE");
    pin_becomes("voltage-2", "231");
    slave.set_typed(1, "input", 0, "f32", "abcd", json!([207.25]));
    pin_becomes("voltage-0", "207.25");
    assert!(slave.requests().iter().all(|request| request.1 == 4), "nothing is written before enable");

    halcmd("setp ttyplc-meter.setpoint 1500");
    for (enable, value) in [("TRUE", 1500), ("FALSE", 0), ("TRUE", 1500)] {
        halcmd(&format!("setp ttyplc-meter.enable {enable}"));
        register_becomes(value);
        pin_becomes("running", enable);
    }
    println!("{}", String::from_utf8_lossy(&halcmd("show pin ttyplc-meter")));

    drop(session);
    assert_eq!(slave.get(1, "holding", 10, 1), [0], "unloading sends the safe value");
    assert!(!rig.shm_path().exists());
}
