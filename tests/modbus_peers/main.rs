//! Modbus through the real driver and ptys, against implementations that we did not write.

#[path = "../support/mod.rs"]
mod support;

mod exch;
mod field;
mod master;
mod slave;

use std::path::Path;
use std::process::Command;

use support::peers;
use support::rig::{Rig, port, succeeds};
use ttyplc::{Claim, Driver, Image, Quality, Role};

/// Timeouts that a stalled machine does not reach.
const PATIENT: &str = "baud = 115200\nchar_timeout_ms = 10000";

/// A driver with one port, called `link`, and its host.
struct Host {
    claim: Claim,
    image: Image,
    _driver: Driver,
    _rig: Rig,
}

impl Host {
    /// `keys` may have commas for line ends.
    fn new(device: &Path, protocol: &str, keys: &str) -> Self {
        let rig = Rig::new(&port("link", device, &format!("protocol = '{protocol}'\n{}", keys.replace(", ", "\n"))));
        let (driver, image) = (rig.start(), rig.attach());
        let claim = image.port("link").unwrap().claim(Role::Host).unwrap();
        Self { claim, image, _driver: driver, _rig: rig }
    }

    fn set(&mut self, name: &str, bytes: &[u8]) {
        self.claim.outputs.write(self.image.variable(name).unwrap().layout(), bytes).unwrap();
        self.claim.control.sync().unwrap();
    }

    /// A variable's bytes, once it has this quality.
    #[track_caller]
    fn when(&self, name: &str, quality: Quality) -> Vec<u8> {
        support::rig::bytes_when(&mut self.image.variable(name).unwrap(), quality)
    }

    /// Waits until a variable is good and has these bytes.
    #[track_caller]
    fn sees(&self, name: &str, bytes: &[u8]) {
        support::rig::until(&format!("`{name}` to be {bytes:02X?}"), || self.when(name, Quality::Good) == bytes);
    }
}

fn words(words: &[u16]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_ne_bytes()).collect()
}

/// Builds a program of tests/peers against libmodbus.
fn libmodbus_program(name: &str) -> Command {
    let program = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let mut compile = Command::new("cc");
    compile.args(["-Wall", "-Wextra", "-Werror", "-o"]).arg(&program).arg(peers::script(&format!("{name}.c")));
    succeeds(compile.args(peers::libmodbus_flags()));
    Command::new(program)
}
