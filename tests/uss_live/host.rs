//! Hosts and the command against a simulated drive.

use ttyplc::uss::{Answer, Drive, READ, Request};
use ttyplc::{Error, Fault, Link, Role};

use crate::bench::{Bench, SLOW};
use crate::support::heap::forbid;
use crate::support::peers::Partner;
use crate::support::rig::{c_program, fails, succeeds, until, wait_for};

fn read(parameter: u32) -> Request {
    Request { operation: READ, parameter, index: 0, value: 0 }
}

fn ended(drive: &mut Drive) -> Result<Answer, Fault> {
    wait_for("the job to end", || forbid(|| drive.result()).unwrap())
}

#[test]
fn the_c_example_starts_a_drive_changes_its_speed_and_freezes_into_the_stop_word() {
    let bench = Bench::start();
    let rig = bench.rig("watchdog_ms = 2000");
    let mut example = Partner::start(c_program("c-examples/drive").arg(&rig.config));
    assert_eq!(example.line(), "at full speed; the scan is frozen until you press Enter");
    until("the stop word", || bench.commands().len() == 4);
    // The word leaves before the image shows the state.
    until("the trip to show", || rig.status()["ports"][0]["state"] == "tripped");
    assert!(example.ask("").contains("watchdog has tripped"));
    assert!(example.finish().success());
    assert_eq!(bench.commands(), [[0x047E, 0], [0x047F, 0x2000], [0x047F, 0x4000], [0x047E, 0]]);
}

#[test]
fn the_c_calls_send_what_they_say_and_refuse_misuse() {
    let bench = Bench::start();
    succeeds(c_program("tests/c/uss_jobs").arg(&bench.rig("").config));
    let mut requests = bench.requests();
    requests.retain(|request| u32::from(request[0] & 0x7FF) != SLOW);
    let expected = [
        [0x1005, 0, 0, 0],
        [0x2005, 0, 0, 0xFFFE],
        [0xD43A, 0, 0x4236, 0],
        [0x600A, 0x8001, 0, 0],
        [0x143A, 0, 0, 0],
        [0x6141, 0, 0, 0],
    ];
    assert_eq!(requests, expected);
}

#[test]
fn a_driver_that_is_shut_down_leaves_the_stop_word() {
    let bench = Bench::start();
    let rig = bench.rig("");
    let mut driver = rig.run();
    succeeds(rig.command("set").args(["pump.out", "0x047F", "0x1000"]));
    until("the run word", || bench.commands().last() == Some(&[0x047F, 0x1000]));
    assert!(driver.stop(nix::sys::signal::Signal::SIGTERM).success());
    assert_eq!(bench.commands().last(), Some(&[0x047E, 0]));
}

#[test]
fn a_job_needs_only_the_two_variables() {
    let bench = Bench::start();
    let rig = bench.rig("");
    let _driver = rig.start();
    succeeds(rig.command("set").args(["pump.job", "41", "1", "2010", "1", "0"]));
    until("the result", || rig.get("pump.result")["values"] == serde_json::json!([41, 2, 0, 6, 16, 0x100A_8001]));
}

#[test]
fn the_command_shows_values_and_explains_its_refusals() {
    let bench = Bench::start();
    let rig = bench.rig("");
    let _driver = rig.start();
    let param = |words: &str| {
        let mut command = rig.command("param");
        command.args(words.split(' '));
        command
    };
    for (words, output) in [
        ("pump P1082", "1112014848 as u32, 1112014848 as i32, 50.0 as f32"),
        ("pump P1082 45.5 --type f32 --eeprom", "45.5"),
        ("pump 5 -2 --type i16", "-2"),
        ("pump r0005", "65534 as u16, -2 as i16"),
        ("pump 0x600A --index 0x8001 --raw --type u16", "PKE 100A, IND 8001: 6"),
    ] {
        assert_eq!(succeeds(&mut param(words)).trim(), output);
    }
    for (words, message) in [
        ("pump 5 7", "needs --type"),
        ("pump 5 70000 --type u16", "0 to 65535"),
        ("pump 64000", "impossible parameter job"),
        ("pmup 5", "those that do: pump"),
    ] {
        let error = fails(&mut param(words));
        assert!(error.contains(message), "{error}");
    }
    assert_eq!(bench.requests().len(), 5);
    assert_eq!(bench.requests()[1], [0xD43A, 0, 0x4236, 0]);
    assert!(fails(&mut param("pump 5 --type f32")).contains("has 16 bits"));

    let host = rig.attach().port("drives").unwrap().claim(Role::Host).unwrap();
    assert!(fails(&mut param("pump 5")).contains("claimed by a host"));
    drop(host);
    assert!(fails(&mut param("pump 5")).contains("in STOP"));
}

#[test]
fn a_job_ends_when_it_is_replaced_or_its_driver_restarts_and_is_not_repeated() {
    let bench = Bench::start();
    let rig = bench.rig("");
    let mut driver = rig.run();
    let image = rig.attach();
    let [mut drive, mut other] = [(); 2].map(|()| Drive::find(&image, "pump").unwrap());
    let mut claim = drive.port().claim(Role::Host).unwrap();

    forbid(|| drive.start(&mut claim.outputs, read(SLOW))).unwrap();
    until("the request", || bench.requests().len() == 1);
    other.start(&mut claim.outputs, read(SLOW)).unwrap();
    assert_eq!(ended(&mut drive), Err(Fault::CANCELLED));

    driver.stop(nix::sys::signal::Signal::SIGKILL);
    until("the loss to show", || other.result() == Err(Error::DriverLost));
    let _driver = rig.run();
    assert_eq!(ended(&mut other), Err(Fault::RESTARTED));
    drive.start(&mut claim.outputs, read(5)).unwrap();
    assert_eq!(ended(&mut drive).unwrap().value, 21);
    assert_eq!(bench.requests(), [[0x13E7, 0, 0, 0], [0x1005, 0, 0, 0]]);
}

#[test]
fn jobs_fail_while_the_adapter_is_unplugged() {
    let bench = Bench::start();
    // Through a link that goes with the pty: its number could next belong to another test.
    let link = tempfile::tempdir().unwrap();
    let path = link.path().join("tty");
    std::os::unix::fs::symlink(&bench.path, &path).unwrap();
    let rig = Bench::rig_at(&path, "");
    let _driver = rig.start();
    let mut drive = Drive::find(&rig.attach(), "pump").unwrap();
    let mut claim = drive.port().claim(Role::Host).unwrap();
    drive.start(&mut claim.outputs, read(SLOW)).unwrap();
    until("the request", || bench.requests().len() == 1);
    drop((link, bench));
    assert_eq!(ended(&mut drive), Err(Fault::LINK_DOWN));

    until("the loss to show", || drive.port().status().link != Link::Up);
    drive.start(&mut claim.outputs, read(5)).unwrap();
    assert_eq!(ended(&mut drive), Err(Fault::LINK_DOWN));
}
