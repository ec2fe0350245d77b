//! A host is killed or freezes, most likely halfway through a write.

use nix::sys::signal::{Signal, kill};
use ttyplc::{Error, Quality, Role, RunState};

use crate::plant::*;
use crate::support::peers::Partner;
use crate::support::rig::{c_program, until};

pub fn busy_host(side: &Side, first: u16) -> Partner {
    let outputs = side.ends.iter().flat_map(|end| &end.variables).map(|[_, output]| &output.layout().name);
    Partner::start(c_program("tests/c/busy_host").arg(&side.rig.name).arg(first.to_string()).args(outputs))
}

/// Waits until every partner has such a value, and checks all that they get meanwhile.
pub fn await_whole(theirs: &mut Side, what: &str, mut wanted: impl FnMut(Words) -> bool) {
    until(what, || {
        let inputs =
            theirs.ends.iter_mut().filter(|end| end.variables.is_some()).map(|end| (end.protocol, end.input()));
        inputs.fold(true, |all, (protocol, (words, reading))| {
            assert!([value(words[0]), SAFE[0], [0; 8]].contains(&words), "{protocol} got {words:?}");
            all & wanted(words) & (reading.quality == Quality::Good)
        })
    });
}

/// A plant whose side has no host. Its ports are in STOP.
pub fn without_our_host(pairs: &[[&'static str; 2]]) -> Plant {
    let mut plant = Plant::new(pairs, "watchdog_ms = 1500");
    plant.ours.ends.iter_mut().for_each(|end| end.claim = None);
    plant
}

#[test]
fn only_whole_values_and_then_the_safe_ones_reach_the_wire_and_a_new_host_takes_over() {
    let mut plant = without_our_host(&PAIRS);
    for (first, signal) in [(1000, Signal::SIGKILL), (2000, Signal::SIGSTOP), (3000, Signal::SIGKILL)] {
        let mut host = busy_host(&plant.ours, first);
        await_whole(&mut plant.theirs, "the host's values", |words| (first..first + 1000).contains(&words[0]));
        kill(host.pid(), signal).unwrap();
        await_whole(&mut plant.theirs, "the safe values", |words| words == SAFE[0]);
        until("every port to trip", || plant.ours.ends.iter().all(|end| end.port.status().state == RunState::Tripped));
        if signal == Signal::SIGSTOP {
            assert_eq!(plant.ours.ends[0].port.claim(Role::Host).unwrap_err().code, Error::Claimed);
        }
        host.stop(Signal::SIGKILL);
    }
    for end in &mut plant.ours.ends {
        end.claim = Some(end.port.claim(Role::Host).unwrap());
        end.claim().control.run().unwrap();
    }
    plant.exchange_on_all();
}

#[test]
fn a_successor_that_comes_before_the_watchdog_does_not_keep_the_dead_hosts_outputs_alive() {
    let mut plant = without_our_host(&PAIRS[4..5]);
    let mut host = busy_host(&plant.ours, 1000);
    await_whole(&mut plant.theirs, "the host's values", |words| words[0] >= 1000);
    host.stop(Signal::SIGKILL);
    let claim = plant.ours.ends[0].port.claim(Role::Host).unwrap();
    claim.control.run().unwrap();
    await_whole(&mut plant.theirs, "the safe values", |words| {
        let _ = claim.control.heartbeat();
        words == SAFE[0]
    });
}

#[test]
fn a_successor_that_beats_in_time_does_not_spare_the_dead_hosts_outputs_their_safe_values() {
    let mut plant = without_our_host(&[PAIRS[0], PAIRS[1], PAIRS[5], PAIRS[6]]);
    let mut host = busy_host(&plant.ours, 1000);
    await_whole(&mut plant.theirs, "the host's values", |words| words[0] >= 1000);
    host.stop(Signal::SIGKILL);
    for end in &mut plant.ours.ends {
        end.claim = Some(end.port.claim(Role::Host).unwrap());
    }
    await_whole(&mut plant.theirs, "the safe values", |words| {
        plant.ours.ends.iter_mut().for_each(|end| _ = end.claim().control.heartbeat());
        words == SAFE[0]
    });
    for end in &mut plant.ours.ends {
        end.claim().control.run().unwrap();
        end.write(value(5000));
    }
    await_whole(&mut plant.theirs, "the successor's values", |words| {
        plant.ours.ends.iter_mut().for_each(|end| _ = end.claim().control.heartbeat());
        words == value(5000)
    });
}
