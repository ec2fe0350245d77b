//! The driver is killed, and another comes.

use ttyplc::{Driver, Error, Fault, Quality, RunState, uss};

use crate::plant::*;
use crate::support::rig::{fails, ttyplc, until, wait_for};
use crate::support::sim::ms;

#[test]
fn hosts_see_it_within_a_second_and_carry_on_with_the_next_driver() {
    let mut plant = Plant::new(&PAIRS, "");
    plant.exchange_on_all();
    let inputs = |side: &mut Side| -> Vec<_> {
        side.ends.iter_mut().filter(|end| end.variables.is_some()).map(|end| end.input().0).collect()
    };
    let before = inputs(&mut plant.ours);
    plant.ours.kill_driver();
    std::thread::sleep(ms(1002));
    for end in &mut plant.ours.ends {
        assert!(end.qualities().iter().all(|quality| *quality == Quality::DriverLost), "{}", end.protocol);
        assert_eq!(end.claim().control.heartbeat(), Err(Error::DriverLost));
    }
    assert_eq!(inputs(&mut plant.ours), before);

    plant.cables.iter().for_each(|cable| cable.set_cut(true));
    plant.ours.restart_driver();
    assert_eq!(plant.ours.image.epoch(), 2);
    for end in &mut plant.ours.ends {
        assert!(!end.qualities().contains(&Quality::Good), "{}", end.protocol);
        assert_eq!(end.claim().control.heartbeat(), Ok(()));
    }
    plant.cables.iter().for_each(|cable| cable.set_cut(false));
    plant.exchange_on_all();
}

#[test]
fn old_outputs_are_not_replayed_but_their_safe_values_are_still_owed() {
    let mut plant = Plant::new(&PAIRS[..7], "");
    plant.exchange_on_all();
    plant.ours.kill_driver();
    plant.theirs.kill_driver();
    // Written while there is no driver, so just as old.
    plant.ours.ends.iter_mut().for_each(|end| end.write(value(5000)));
    plant.theirs.restart_driver();
    plant.ours.restart_driver();

    for (ours, theirs) in plant.ours.ends.iter_mut().zip(&mut plant.theirs.ends) {
        theirs.write(value(6000));
        ours.await_input(value(6000));
        match ours.protocol {
            "uss-master" | "uss-slave" => theirs.await_input(SAFE[0]),
            "modbus-rtu-slave" | "modbus-ascii-slave" => theirs.await_input([0; 8]),
            _ => assert_eq!(theirs.input().1.updates, 0, "{}", ours.protocol),
        }
    }
    for line in [0, 2, 6] {
        plant.ours.ends[line].claim().control.stop().unwrap();
        plant.theirs.ends[line].await_input(SAFE[0]);
    }
}

#[test]
fn a_telegram_of_unknown_fate_is_reported_and_never_sent_again() {
    for pair in PAIRS.into_iter().filter(|pair| !pair[0].ends_with("slave")) {
        let mut plant = Plant::new(&[pair], "");
        let on_wire = plant.start_doomed_job(0).unwrap();
        plant.ours.kill_driver();
        until("the pty to drain", || {
            std::thread::sleep(ms(100));
            plant.cables[0].take_unheard().is_empty()
        });
        plant.ours.restart_driver();
        let fault = plant.ours.ends[0].job_fault();
        assert!(matches!(fault, Some(Fault::RESTARTED | Fault::TIMEOUT)), "{pair:?}: {fault:?}");
        std::thread::sleep(ms(200));
        assert!(!contains(&plant.cables[0].take_unheard(), on_wire), "{pair:?}");
    }
}

#[test]
fn a_parameter_write_is_not_taken_up_again() {
    let mut plant = Plant::new(&PAIRS[4..5], "");
    plant.exchange(0);
    let mut drive = uss::Drive::find(&plant.ours.image, "p0").unwrap();
    let request = uss::Request { operation: uss::WRITE_WORD, parameter: 3, index: 0, value: 1 };
    drive.start(&mut plant.ours.ends[0].claim().outputs, request).unwrap();
    crate::support::rig::receive(plant.theirs.ends[0].channel());
    plant.ours.kill_driver();
    plant.ours.restart_driver();
    assert_eq!(wait_for("the job to end", || drive.result().unwrap()), Err(Fault::RESTARTED));
    plant.exchange(0);
    assert_eq!(plant.theirs.ends[0].channel().peek(), None);
}

#[test]
fn a_stop_outlasts_the_driver() {
    let mut plant = Plant::new(&PAIRS[..1], "");
    plant.exchange(0);
    plant.ours.ends[0].claim().control.stop().unwrap();
    plant.theirs.ends[0].await_input(SAFE[0]);
    plant.ours.kill_driver();
    plant.ours.restart_driver();
    let end = &mut plant.ours.ends[0];
    end.write(value(5000));
    end.claim().control.sync().unwrap();
    assert_eq!((end.port.status().state, plant.theirs.ends[0].input().0), (RunState::Stop, SAFE[0]));
    end.claim().control.run().unwrap();
    plant.theirs.ends[0].await_input(value(5000));
}

#[test]
fn with_another_layout_old_hosts_are_told_and_reach_nothing() {
    let mut plant = Plant::new(&PAIRS[..1], "");
    plant.exchange(0);
    let (before, at_device) = (plant.ours.ends[0].input().0, plant.theirs.ends[0].input().0);
    plant.ours.kill_driver();
    // The same size, so that only the hash differs.
    let config = &plant.ours.rig.config;
    std::fs::write(config, std::fs::read_to_string(config).unwrap().replace("p0_in", "other")).unwrap();
    plant.ours.restart_driver();
    plant.theirs.ends[0].write(value(5000));
    let end = &mut plant.ours.ends[0];
    end.write(value(6000));
    until("the new image to work", || plant.ours.rig.get("other")["values"][0] == 5000);

    assert_eq!(end.claim().control.heartbeat(), Err(Error::Replaced));
    assert_eq!((end.input().0, end.input().1.quality), (before, Quality::DriverLost));
    assert_eq!(plant.theirs.ends[0].input().0, at_device);
}

#[test]
fn a_second_driver_is_refused_and_disturbs_nothing() {
    let mut plant = Plant::new(&PAIRS[..1], "");
    let message = fails(ttyplc().arg("run").arg(&plant.ours.rig.config));
    assert!(message.contains(&format!("already has a driver (process {})", plant.ours.driver.pid())), "{message}");
    assert_eq!(Driver::start(&plant.ours.rig.plan()).unwrap_err().code, Error::ImageInUse);
    plant.exchange(0);
    assert_eq!(plant.ours.image.epoch(), 1);
}

#[test]
fn settings_that_failed_for_want_of_a_driver_are_not_applied_by_the_next() {
    let mut plant = Plant::new(&PAIRS[..1], "");
    plant.ours.kill_driver();
    let control = plant.ours.ends[0].claim().control.clone();
    assert_eq!(control.configure("baud = 1200").unwrap_err().code, Error::DriverLost);
    plant.ours.restart_driver();
    control.configure("retries = 2").unwrap();
    assert_eq!(control.port().status().baud, BAUD);
}
