//! Hosts that only map the image: one life story for the C and the Structured Text example.

use std::path::PathBuf;
use std::process::Command;

use nix::sys::signal::{Signal, kill};
use serde_json::json;
use ttyplc::{Error, Role};

use crate::layouts::{STRICT, generate};
use crate::support::demo::demo_rig;
use crate::support::peers::{Partner, Pymodbus};
use crate::support::rig::{ROOT, Rig, library_directory, succeeds, until, valgrind};
use crate::support::sim::ms;

pub const DEMO: &str = "c-examples/demo/line1.toml";

/// A program that sets the device's register to 1500 while its voltage is above 200.
pub trait Host {
    fn process(&self) -> &Partner;
    /// Waits for one of mapped.c's states, and this quality of the voltage.
    fn shows(&self, state: &str, good: bool);
    fn press_start(&self);
    fn end(&mut self);
}

#[track_caller]
pub fn register_becomes(slave: &Pymodbus, value: u16) {
    until(&format!("the register to be {value}"), || slave.get(1, "holding", 10, 1) == [value]);
}

/// Takes the port over from a linked host. Gives the driver.
pub fn takes_over(host: &impl Host, slave: &Pymodbus, rig: &Rig) -> Partner {
    // A telegram of the channel is tried only once, so pymodbus must have time.
    let text = std::fs::read_to_string(&rig.config).unwrap();
    std::fs::write(&rig.config, text.replace("baud =", "reply_timeout_ms = 4000\nbaud =")).unwrap();
    // The host is kept from the image until the other has its claim.
    kill(host.process().pid(), Signal::SIGSTOP).unwrap();
    let (driver, image) = (rig.run(), rig.attach());
    let setpoint = image.variable("setpoint").unwrap();
    let mut claim = setpoint.port().claim(Role::Host).unwrap();
    claim.outputs.write(setpoint.layout(), &777_u16.to_ne_bytes()).unwrap();
    kill(host.process().pid(), Signal::SIGCONT).unwrap();
    host.press_start();
    host.shows("not claimed", true);
    std::thread::sleep(ms(200));
    claim.control.heartbeat().unwrap();
    register_becomes(slave, 777);

    drop(claim);
    register_becomes(slave, 1500);
    host.shows("running", true);
    // A write is repeated if its reply was late.
    let mut written = slave.written();
    written.dedup();
    assert_eq!(written, [777, 0, 1500], "the last host's value must not come back");
    let refusal = setpoint.port().claim(Role::Host).unwrap_err();
    assert!(refusal.code == Error::Claimed && refusal.message.contains("maps the image"), "{refusal}");
    driver
}

/// Goes on from [`takes_over`] with all that can go wrong.
pub fn survives(host: &mut impl Host, slave: &Pymodbus, rig: &Rig, mut driver: Partner) {
    for (volts, value) in [(100.0, 0), (230.0, 1500)] {
        slave.set_typed(1, "input", 0, "f32", "abcd", json!([volts]));
        register_becomes(slave, value);
    }

    // Frozen, it trips. It even loses its claim for a while, but gets no RUN out of taking it back.
    kill(host.process().pid(), Signal::SIGSTOP).unwrap();
    register_becomes(slave, 0);
    until("the claim to lapse", || rig.attach().port("meters").unwrap().claim(Role::Tool).is_ok());
    kill(host.process().pid(), Signal::SIGCONT).unwrap();
    host.shows("tripped", true);
    std::thread::sleep(ms(200));
    assert_eq!(slave.get(1, "holding", 10, 1), [0]);
    host.press_start();
    register_becomes(slave, 1500);

    // A killed driver says nothing. Its successor gets the outputs anew.
    driver.stop(Signal::SIGKILL);
    host.shows("driver lost", false);
    slave.set(1, "holding", 10, &[1]);
    driver = rig.run();
    register_becomes(slave, 1500);
    host.shows("running", true);

    // An image of the same size, but with another layout, is left alone.
    let (size, text) = (rig.layout()["size"].clone(), std::fs::read_to_string(&rig.config).unwrap());
    driver.stop(Signal::SIGTERM);
    std::fs::write(&rig.config, text.replace("\"setpoint\"", "\"valve\"")).unwrap();
    assert_eq!(rig.layout()["size"], size);
    driver = rig.run();
    host.shows("wrong layout", false);
    std::thread::sleep(ms(300));
    let (bytes, port) = (std::fs::read(rig.shm_path()).unwrap(), rig.attach().layout().ports[0].clone());
    for (at, size) in [(port.control, 64), (port.channel_out, 8), (port.outputs, 3 * port.outputs_size)] {
        assert_eq!(bytes[at..][..size], vec![0; size]);
    }

    driver.stop(Signal::SIGTERM);
    std::fs::write(&rig.config, text).unwrap();
    let _driver = rig.run();
    register_becomes(slave, 1500);
    host.end();
    register_becomes(slave, 0);
    let status = rig.status();
    assert_eq!(status["ports"][0]["state"], "stop", "{status}");
    rig.attach().port("meters").unwrap().claim(Role::Host).unwrap();
}

struct Mapped(Partner);

impl Host for Mapped {
    fn process(&self) -> &Partner {
        &self.0
    }

    fn shows(&self, state: &str, good: bool) {
        let line = format!("{state}, voltage {}", if good { "good" } else { "not good" });
        until(&line, || self.0.line() == line);
    }

    fn press_start(&self) {
        kill(self.0.pid(), Signal::SIGUSR1).unwrap();
    }

    fn end(&mut self) {
        assert!(self.0.stop(Signal::SIGTERM).success());
    }
}

/// Built without ttyplc's header.
fn build_mapped(rig: &Rig, libraries: &[&str]) -> PathBuf {
    let (directory, program) = (rig.directory.path(), rig.directory.path().join("mapped"));
    generate(DEMO, "c", directory.join("line1.h"));
    let mut cc = Command::new("cc");
    cc.args(["-std=c99", "-O2", "-g"]).args(STRICT).arg("-I").arg(directory).arg("-o").arg(&program);
    succeeds(cc.arg(format!("{ROOT}/c-examples/mapped/mapped.c")).args(libraries));
    program
}

#[test]
fn the_c_example_needs_no_library() {
    let (_wire, slave, rig) = demo_rig();
    let mut host = Mapped(Partner::start(valgrind(build_mapped(&rig, &["-lrt"])).arg(format!("/{}", rig.name))));
    let driver = takes_over(&host, &slave, &rig);
    survives(&mut host, &slave, &rig, driver);
}

#[test]
fn autostart_gives_a_driver_to_a_host_that_calls_nothing() {
    let (_wire, slave, rig) = demo_rig();
    let directory = format!("-L{}", library_directory().display());
    let mut command = Command::new(build_mapped(&rig, &["-lrt", &directory, "-Wl,--no-as-needed", "-lttyplc"]));
    command.env("LD_LIBRARY_PATH", library_directory()).env("TTYPLC_AUTOSTART", &rig.config);
    let mut host = Mapped(Partner::start(command.arg(format!("/{}", rig.name))));
    register_becomes(&slave, 1500);
    host.end();
    assert_eq!(slave.get(1, "holding", 10, 1), [0]);
}
