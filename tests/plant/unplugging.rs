//! A serial device vanishes, and comes back.

use std::time::Duration;

use nix::sys::termios::{BaudRate, LocalFlags, cfgetospeed, tcgetattr};
use ttyplc::image::format::{Status, clock_ms};
use ttyplc::{Counter, Error, Fault, JobOptions, Link, Quality, uss};

use crate::plant::*;
use crate::support::rig::{self, until, wait_for};
use crate::support::sim::ms;

/// The time that the driver's threads have run, by the kernel's account.
fn cpu_time(side: &Side) -> Duration {
    let threads = std::fs::read_dir(format!("/proc/{}/task", side.driver.pid())).unwrap().flatten();
    let stats = threads.map(|thread| std::fs::read_to_string(thread.path().join("schedstat")).unwrap());
    stats.map(|stat| Duration::from_nanos(stat.split(' ').next().unwrap().parse().unwrap())).sum()
}

/// Plugs our end in again. The 2 s are on the port's own clock, so a stalled machine does not count.
fn replug(plant: &Plant, line: usize) {
    let memory = std::sync::Arc::new(ttyplc::image::Memory::attach(&plant.ours.rig.name).unwrap());
    let (port, end) = (memory.ports().nth(line).unwrap(), &plant.ours.ends[line]);
    let pty = plant.cables[line].plug(0);
    let limit = clock_ms(ttyplc::line::now()) + 2000;
    until("the device to be opened", || {
        let is_late = port.status(Status::BeatMs).wrapping_sub(limit) as i32 > 0;
        let is_up = end.port.status().link == Link::Up;
        assert!(is_up || !is_late, "{} is still closed after 2 s", end.protocol);
        is_up
    });
    let termios = tcgetattr(pty.file()).unwrap();
    assert!(cfgetospeed(&termios) == BaudRate::B38400 && !termios.local_flags.contains(LocalFlags::ICANON));
}

#[test]
fn at_any_moment_a_lost_device_shows_in_its_variables_and_touches_no_other_port() {
    let mut plant = Plant::new(&PAIRS, "");
    let mut rng = fastrand::Rng::with_seed(1);
    for round in 0..3 {
        for line in plant.lines() {
            plant.exchange(line);
            let end = &mut plant.ours.ends[line];
            let before = end.variables.is_some().then(|| end.input().0);
            if before.is_some() {
                end.write(value(rng.u16(..)));
            }
            std::thread::sleep(Duration::from_micros(rng.u64(..15_000)));
            plant.cables[line].unplug(0);
            end.await_link(Link::Missing);
            assert!(end.qualities().iter().all(|quality| *quality == Quality::LinkDown), "{}", end.protocol);
            assert_eq!(end.variables.is_some().then(|| end.input().0), before, "{}", end.protocol);
            assert_eq!(rig::send(end.channel(), b"late"), Err(Fault::LINK_DOWN), "{}", end.protocol);

            let other = (line + 1) % PAIRS.len();
            plant.exchange(other);
            replug(&plant, line);
            assert_eq!(plant.ours.ends[line].port.status().counters[Counter::LinkLosses], round + 1);
        }
    }
    plant.exchange_on_all();
}

#[test]
fn a_pending_job_gets_its_error_and_no_thread_spins() {
    let mut plant = Plant::new(&PAIRS, "poll_us = 20000");
    let mut drive = uss::Drive::find(&plant.ours.image, "p4").unwrap();
    for line in plant.lines() {
        let has_job = plant.start_doomed_job(line).is_some();
        let end = &mut plant.ours.ends[line];
        if end.protocol == "uss-master" {
            let request = uss::Request { operation: uss::READ, parameter: 3, index: 0, value: 0 };
            drive.start(&mut end.claim().outputs, request).unwrap();
        }
        plant.cables[line].unplug(0);
        if has_job {
            // On a stalled machine the protocol's own timeout can come first.
            let fault = end.job_fault();
            assert!(matches!(fault, Some(Fault::LINK_DOWN | Fault::TIMEOUT)), "{}: {fault:?}", end.protocol);
        }
        end.await_link(Link::Missing);
    }
    assert!(wait_for("the parameter job to end", || drive.result().unwrap()).is_err());

    let before = cpu_time(&plant.ours);
    std::thread::sleep(ms(1000));
    assert!(cpu_time(&plant.ours) - before < ms(50));

    for line in plant.lines() {
        plant.cables[line].set_cut(false);
        replug(&plant, line);
    }
    plant.exchange_on_all();
}

#[test]
fn only_an_optional_port_may_be_missing_at_the_start() {
    let mut plant = Plant::new(&PAIRS, "");
    plant.ours.kill_driver();
    plant.cables.iter().for_each(|cable| cable.unplug(0));
    let strict = std::fs::read_to_string(&plant.ours.rig.config).unwrap().replace("optional = true", "");
    let refusal = ttyplc::Driver::start(&ttyplc::Plan::from_text(strict).unwrap()).unwrap_err();
    assert_eq!(refusal.code, Error::DeviceMissing);

    plant.ours.restart_driver();
    for line in plant.lines() {
        let end = &mut plant.ours.ends[line];
        assert_eq!(end.port.status().link, Link::Missing);
        assert!(end.qualities().iter().all(|quality| *quality == Quality::LinkDown), "{}", end.protocol);
        end.channel().send(b"early", JobOptions::default()).unwrap();
        assert_eq!(end.job_fault(), Some(Fault::LINK_DOWN));
        replug(&plant, line);
    }
    plant.exchange_on_all();
}
