//! A port's thread panics or gets stuck.

use std::sync::Arc;

use ttyplc::protocol::{Instant, Pace, Protocol, Settings, Station, Symbol};
use ttyplc::{Driver, Error, Fault, JobOptions, Link, Mode, Quality, Role};

use crate::support::pty::{PATIENCE, Pty};
use crate::support::rig::{self, Rig, bytes_when, port, until};

/// A protocol that does this when it hears anything.
#[derive(Clone, Copy, Debug)]
struct Broken(fn());

impl Settings for Broken {
    fn build(&self, _: Pace, _: usize) -> Box<dyn Protocol> {
        Box::new(*self)
    }

    fn send_capacity(&self, _: usize) -> usize {
        1
    }

    fn mode(&self) -> Mode {
        Mode::Duplex
    }
}

impl Protocol for Broken {
    fn start(&mut self, now: Instant, station: &mut Station) {
        station.variables.store(0, now, |value| value.fill(1));
    }

    fn receive(&mut self, _: Instant, _: &[Symbol], _: &mut Station) {
        self.0()
    }

    fn advance(&mut self, _: Instant, _: &mut Station) -> Option<Instant> {
        None
    }

    fn cancel(&mut self, _: Instant, _: &mut Station) {}

    fn is_busy(&self) -> bool {
        false
    }
}

/// A driver in this process, whose port `broken` is, and whose port `sound` is not.
fn start(act: fn()) -> ([Pty; 2], Rig, Driver) {
    let ptys = [Pty::new(), Pty::new()];
    let keys = "protocol = 'modbus-rtu-slave'\nunit = 1\nserve = [{ name = 'cell', table = 'holding', address = 0 }]";
    let ports = port("broken", ptys[0].path(), keys) + &port("sound", ptys[1].path(), "protocol = 'ascii'");
    let rig = Rig::new(&format!("close_timeout_ms = 100\n{ports}"));
    let mut plan = rig.plan();
    plan.ports[0].settings = Arc::new(Broken(act));
    let driver = Driver::start(&plan).unwrap();
    (ptys, rig, driver)
}

#[test]
fn a_panic_fails_its_port_and_nothing_else() {
    let (ptys, rig, _driver) = start(|| panic!("on purpose"));
    let image = rig.attach();
    let [mut broken, mut sound] = ["broken", "sound"].map(|name| image.port(name).unwrap().claim(Role::Host).unwrap());
    let mut word = image.variable("cell").unwrap();
    bytes_when(&mut word, Quality::Good);
    broken.channel.send(b"open", JobOptions::default()).unwrap();

    ptys[0].write(b"!");
    until("the port to end", || word.port().status().link == Link::Closed);
    assert_eq!(word.port().status().fault, Fault::PORT_FAILED);
    assert_eq!(bytes_when(&mut word, Quality::DriverLost), [1, 1]);
    assert_eq!(word.read(&mut [0; 2]).unwrap().fault, Fault::PORT_FAILED);
    assert_eq!(broken.channel.send_result(), Ok(Some(Err(Fault::PORT_FAILED))));
    assert_eq!(broken.control.heartbeat(), Err(Error::DriverLost));
    assert!(broken.control.configure("baud = 9600").is_err());

    assert_eq!(rig::send(&mut sound.channel, b"alive"), Ok(()));
    assert_eq!(ptys[1].read_exact(5), b"alive");
}

#[test]
fn close_gives_up_on_a_thread_that_is_stuck_and_lets_no_driver_share_the_image_with_it() {
    let (ptys, rig, driver) = start(|| std::thread::sleep(1000 * PATIENCE));
    // Attached as another process would be, which would otherwise keep the image.
    let image = rig.attach();
    let observer = ttyplc::image::Memory::attach(&rig.name).unwrap();
    assert!(observer.mapping.try_lock(ttyplc::image::Lock::Attached).unwrap());
    ptys[0].write(b"!");
    bytes_when(&mut image.variable("cell").unwrap(), Quality::DriverLost);
    let mut sound = image.port("sound").unwrap().claim(Role::Host).unwrap();
    assert_eq!(rig::send(&mut sound.channel, b"alive"), Ok(()));

    let closing = std::thread::spawn(move || drop(driver));
    until("the close", || closing.is_finished());
    assert_eq!(sound.control.port().status().link, Link::Closed);
    assert_eq!(sound.control.heartbeat(), Err(Error::Replaced));
}

#[test]
fn close_returns_while_a_line_takes_no_bytes() {
    let pty = Pty::new();
    let keys = "protocol = 'ascii'\nflow = 'xon-xoff'\nsend_timeout_ms = 3600000";
    let rig = Rig::new(&format!("close_timeout_ms = 100\n{}", port("line", pty.path(), keys)));
    let driver = rig.start();
    let mut claim = rig.attach().port("line").unwrap().claim(Role::Host).unwrap();
    pty.write(b"\x13x");
    rig::receive(&mut claim.channel);
    claim.channel.send(b"held", JobOptions::default()).unwrap();

    let closing = std::thread::spawn(move || drop((claim, driver)));
    until("the close", || closing.is_finished());
    assert_eq!(pty.read_for(crate::support::sim::ms(50)), b"");
}
