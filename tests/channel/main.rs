//! The channel of a real driver on ptys: through the raw image, the commands and the C examples.

#[path = "../support/mod.rs"]
mod support;

mod commands;
mod examples;
mod handshake;
mod raw;
mod settings;
mod volume;

use std::time::Duration;

use raw::{RX_ENABLE, Raw, TX_ENABLE};
use support::pty::Pty;
use support::rig::{self, Rig};
use ttyplc::{Counter, Driver, Image, Port};

/// How long a test gives the driver to do something that it should not.
const LINGER: Duration = Duration::from_millis(100);

/// A driver whose ports `p0`, `p1` and so on have the test as their device.
struct Bench {
    image: Image,
    _driver: Driver,
    devices: Vec<Pty>,
    rig: Rig,
}

impl Bench {
    fn with_ports(image_keys: &str, ports: &[&str]) -> Self {
        let devices: Vec<_> = ports.iter().map(|_| Pty::new()).collect();
        let table = |index: usize| rig::port(&format!("p{index}"), devices[index].path(), ports[index]);
        let rig = Rig::new(&format!("{image_keys}\n{}", (0..ports.len()).map(table).collect::<String>()));
        Self { _driver: rig.start(), image: rig.attach(), devices, rig }
    }

    fn new(keys: &str) -> Self {
        Self::with_ports("", &[keys])
    }

    /// With a host that has enabled both directions.
    fn enabled(keys: &str) -> (Self, Raw) {
        let bench = Self::new(keys);
        let raw = bench.raw(0);
        raw.enable(TX_ENABLE | RX_ENABLE);
        (bench, raw)
    }

    fn raw(&self, index: usize) -> Raw {
        Raw::new(&self.rig.shm_path(), &self.image.layout().ports[index])
    }

    fn port(&self, index: usize) -> Port {
        self.image.ports().nth(index).unwrap()
    }

    fn count(&self, counter: Counter) -> u32 {
        self.port(0).status().counters[counter]
    }

    /// The first port's device sends this.
    fn say(&self, text: &str) {
        self.devices[0].write(text.as_bytes());
    }

    /// The first port's device must receive this next.
    #[track_caller]
    fn hear(&self, text: &str) {
        assert_eq!(String::from_utf8_lossy(&self.devices[0].read_exact(text.len())), text);
    }

    #[track_caller]
    fn hear_nothing(&self) {
        assert_eq!(self.devices[0].read_for(LINGER), b"");
    }
}

/// A telegram with no receive error.
fn good(text: &str) -> (String, u32) {
    (text.into(), 0)
}

#[track_caller]
fn until(holds: impl FnMut() -> bool) {
    rig::until("the driver", holds);
}
