//! Ten times the variables cost about ten times as much.
//!
//! The measure is this thread's CPU time, the best of several runs. A cost that grows with the square gives a
//! ratio near 100.

use std::path::Path;
use std::time::Duration;

use nix::time::{ClockId, clock_gettime};
use ttyplc::protocol::Quality;

use crate::support::rig::{Rig, port};
use crate::support::sim::{Port, ms};

const MOST: f64 = 25.0;

/// The keys of a port that reads half of this many variables and writes the rest, and of one that serves them.
type Pair = fn(usize) -> [String; 2];

fn tables(count: usize, access: impl Fn(usize) -> &'static str, place: impl Fn(usize) -> String) -> String {
    (0..count).map(|n| format!("[[port.{}]]\nname = 'v{n}'\n{}\n", access(n), place(n))).collect()
}

fn read_or_write(n: usize) -> &'static str {
    ["read", "write"][n % 2]
}

/// No two are neighbours, so each takes a request of its own.
fn modbus(count: usize) -> [String; 2] {
    let place = |n: usize| format!("unit = 1\ntable = 'holding'\naddress = {}", 2 * n);
    [
        format!("protocol = 'modbus-rtu-master'\n{}", tables(count, read_or_write, place)),
        format!("protocol = 'modbus-rtu-slave'\nunit = 1\n{}", tables(count, |_| "serve", place)),
    ]
}

fn rk512(count: usize) -> [String; 2] {
    let place = |n: usize| format!("db = {}\naddress = {}", n / 250, n % 250);
    [
        format!("protocol = 'rk512'\n{}", tables(count, read_or_write, place)),
        format!("protocol = 'rk512'\nconflict = 'high'\n{}", tables(count, |_| "serve", place)),
    ]
}

fn cpu_time(work: impl FnOnce()) -> Duration {
    let now = || Duration::from(clock_gettime(ClockId::CLOCK_THREAD_CPUTIME_ID).unwrap());
    let before = now();
    work();
    now() - before
}

/// For each of the pair: from the file to a host that has found every variable.
fn start(pair: Pair, count: usize) -> [Duration; 2] {
    pair(count).map(|keys| {
        let rig = Rig::new(&port("port", Path::new("/nonexistent/tty"), &format!("optional = true\n{keys}")));
        cpu_time(|| {
            let (_driver, image) = (rig.start(), rig.attach());
            (0..count).for_each(|n| _ = image.variable(&format!("v{n}")).unwrap());
        })
    })
}

/// For each of the pair: until every input has been read, and every output written.
fn round(pair: Pair, count: usize) -> [Duration; 2] {
    let mut ports = pair(count).map(|keys| Port::new(&keys));
    let mut times = [Duration::ZERO; 2];
    let outputs = count / 2..count;
    times[0] += cpu_time(|| {
        outputs.for_each(|id| ports[0].act(|engine, _| engine.station.variables.host_wrote(id, &[1, 2])));
    });
    for id in 0..count {
        while ports[0].engine.station.variables.condition(id).quality != Quality::Good {
            assert!(ports[0].now.0 < ms(1000) * count as u32, "variable {id} never had its turn");
            for (from, to) in [(0, 1), (1, 0)] {
                let mut sent = None;
                times[from] += cpu_time(|| sent = ports[from].next_within(ms(5)));
                let Some(sent) = sent else { continue };
                times[from] += cpu_time(|| ports[from].run_to(sent.end));
                times[to] += cpu_time(|| {
                    ports[to].run_to(sent.end);
                    ports[to].feed(&sent.bytes);
                });
            }
        }
    }
    times
}

#[track_caller]
fn assert_linear(cost: fn(Pair, usize) -> [Duration; 2], pair: Pair) {
    let best = |a: [Duration; 2], b: [Duration; 2]| [a[0].min(b[0]), a[1].min(b[1])];
    let small = (0..3).map(|_| cost(pair, 1000)).fold([Duration::MAX; 2], best);
    let mut large = [Duration::MAX; 2];
    let is_linear = (0..3).any(|_| {
        large = best(large, cost(pair, 10_000));
        (0..2).all(|side| large[side].div_duration_f64(small[side]) < MOST)
    });
    println!("1000 variables: {small:?}; 10000: {large:?}");
    assert!(is_linear);
}

#[test]
fn starting_modbus() {
    assert_linear(start, modbus);
}

#[test]
fn starting_rk512() {
    assert_linear(start, rk512);
}

#[test]
fn scheduling_modbus() {
    assert_linear(round, modbus);
}

#[test]
fn scheduling_rk512() {
    assert_linear(round, rk512);
}
