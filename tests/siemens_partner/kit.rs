//! A driver, its host and the scripted partner on one line.

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::{Value, json};
use ttyplc::{Claim, Driver, Fault, Image, JobOptions, Role};

use crate::support::peers::{Partner, script};
use crate::support::rig::{self, Rig, port, until, wait_for};
pub use crate::support::sim::hex;

pub const STX: u8 = 0x02;
pub const DLE: u8 = 0x10;
pub const NAK: u8 = 0x15;

/// Timeouts that no stall of the machine reaches. A test shortens the one that it wants to run out.
const PATIENT: [&str; 3] = ["char_timeout_ms", "ack_timeout_ms", "block_wait_ms"];

/// The partner's methods are those of the script.
pub struct Script(Partner);

impl Script {
    pub fn start(has_bcc: bool, priority: &str, device: Option<&Path>) -> Self {
        let mut command = Command::new("python3");
        command.arg(script("partner_3964r.py")).args([if has_bcc { "3964r" } else { "3964" }, priority]).args(device);
        Self(Partner::start(&mut command))
    }

    #[track_caller]
    pub fn call(&self, call: Value) -> Value {
        let mut answer: Value = serde_json::from_str(&self.0.ask(&call.to_string())).unwrap();
        if let Some(error) = answer["error"].as_str() {
            panic!("{}: {error}", call[0]);
        }
        answer["value"].take()
    }

    #[track_caller]
    pub fn bytes(&self, call: Value) -> Vec<u8> {
        serde_json::from_value(self.call(call)).unwrap()
    }

    #[track_caller]
    pub fn put(&self, bytes: &[u8]) {
        self.call(json!(["put", bytes]));
    }

    #[track_caller]
    pub fn expect(&self, bytes: &[u8]) {
        self.call(json!(["expect", bytes]));
    }

    /// Writes `bytes`, which must get `answer`.
    #[track_caller]
    pub fn provoke(&self, bytes: &[u8], answer: u8) {
        self.put(bytes);
        self.expect(&[answer]);
    }

    #[track_caller]
    pub fn send(&self, payload: &[u8]) {
        self.call(json!(["send", payload]));
    }

    #[track_caller]
    pub fn receive(&self) -> Vec<u8> {
        self.bytes(json!(["receive"]))
    }

    /// The driver has nothing more to say.
    #[track_caller]
    pub fn idle(&self) {
        self.call(json!(["idle", 50]));
    }

    pub fn load(&self, area: char, block: u8, data: &[u8]) {
        self.call(json!(["load", area, block, data]));
    }

    pub fn dump(&self, area: char, block: u8) -> Vec<u8> {
        self.bytes(json!(["dump", area, block]))
    }

    /// Serves one job, and gives its header and error number.
    #[track_caller]
    pub fn serve(&self) -> (Vec<u8>, u8) {
        serde_json::from_value(self.call(json!(["serve", 1]))[0].take()).unwrap()
    }

    /// Sends one command telegram, and gives its reaction.
    #[track_caller]
    pub fn command(&self, header: &str, data: &[u8]) -> Vec<u8> {
        let telegram = [&hex(header), data].concat();
        self.bytes(json!(["command", telegram]))
    }

    /// Runs a job, and gives what it fetched or the error number.
    #[track_caller]
    pub fn job(&self, header: &str, data: &[u8]) -> Result<Vec<u8>, u8> {
        let (error, data) = serde_json::from_value(self.call(json!(["job", hex(header), data]))).unwrap();
        if error == 0 { Ok(data) } else { Err(error) }
    }
}

pub struct Bench {
    pub partner: Script,
    pub host: Claim,
    pub image: Image,
    _driver: Option<Driver>,
    pub rig: Rig,
}

/// A port `cp`. `rest` is more keys, and then variables.
pub fn configure(device: &Path, protocol: &str, conflict: &str, rest: &str) -> Rig {
    let unset = PATIENT.iter().filter(|key| !rest.contains(**key));
    let times: String = unset.map(|key| format!("{key} = 15000\n")).collect();
    Rig::new(&port("cp", device, &format!("protocol = \"{protocol}\"\nconflict = \"{conflict}\"\n{times}{rest}")))
}

impl Bench {
    /// `conflict` is the driver's priority. The partner has the other.
    #[track_caller]
    pub fn start(protocol: &str, conflict: &str, rest: &str) -> Self {
        let has_bcc = protocol != "3964" && !rest.contains("bcc = false");
        let partner = Script::start(has_bcc, if conflict == "low" { "high" } else { "low" }, None);
        let device = PathBuf::from(partner.call(json!(["device"])).as_str().unwrap());
        let rig = configure(&device, protocol, conflict, rest);
        let driver = rig.start();
        Self::join(partner, rig, Some(driver))
    }

    /// Takes the start-up NAK, and claims the port.
    #[track_caller]
    pub fn join(partner: Script, rig: Rig, driver: Option<Driver>) -> Self {
        partner.expect(&[NAK]);
        let image = rig.attach();
        let host = image.port("cp").unwrap().claim(Role::Host).unwrap();
        host.control.run().unwrap();
        host.control.sync().unwrap();
        Self { partner, host, image, _driver: driver, rig }
    }

    pub fn begin_send(&mut self, telegram: &[u8]) {
        until("the channel to be free", || !self.host.channel.is_busy());
        self.host.channel.send(telegram, JobOptions::default()).unwrap();
    }

    #[track_caller]
    pub fn send_result(&self) -> Result<(), Fault> {
        wait_for("the send to end", || self.host.channel.send_result().unwrap())
    }

    #[track_caller]
    pub fn receive(&mut self) -> Result<Vec<u8>, Fault> {
        match rig::receive(&mut self.host.channel) {
            (data, Fault::NONE) => Ok(data),
            (data, fault) => {
                assert_eq!(data, [0; 0], "data with {fault}");
                Err(fault)
            }
        }
    }

    #[track_caller]
    pub fn await_fault(&self, fault: Fault) {
        until(&format!("the port's fault to be {fault}"), || self.host.channel.port().status().fault == fault);
    }

    /// One block in each direction, and then nothing on the line or in the channel.
    #[track_caller]
    pub fn exchange(&mut self, payload: &[u8]) {
        self.begin_send(payload);
        assert_eq!(self.partner.receive(), payload);
        assert_eq!(self.send_result(), Ok(()));
        self.partner.send(payload);
        assert_eq!(self.receive().unwrap(), payload);
        self.partner.idle();
        assert_eq!(self.host.channel.peek(), None);
    }

    pub fn write(&mut self, name: &str, values: &[u8]) {
        self.host.outputs.write(self.image.variable(name).unwrap().layout(), values).unwrap();
        self.host.control.sync().unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        let mut variable = self.image.variable(name).unwrap();
        let mut values = vec![0; variable.layout().size()];
        variable.read(&mut values).unwrap();
        values
    }

    #[track_caller]
    pub fn await_values(&self, name: &str, values: &[u8]) {
        until(&format!("`{name}` to be {values:02X?}"), || self.read(name) == values);
    }
}

/// Seeded bytes, many of them control characters.
pub fn noise(seed: u64, len: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| if rng.bool() { rng.u8(..) } else { [STX, 0x03, DLE, NAK][rng.usize(..4)] }).collect()
}

/// Words from the wire, as the host has them.
pub fn host_words(wire: &[u8]) -> Vec<u8> {
    wire.chunks(2).flat_map(|word| u16::from_be_bytes([word[0], word[1]]).to_ne_bytes()).collect()
}

pub fn status(number: u16) -> Fault {
    Fault(0xE002_0000 | u32::from(number))
}

pub fn refusal(number: u8) -> Fault {
    Fault(0xE003_0000 | u32::from(number))
}

/// A job for the channel, with no CPU number, flag or data.
pub fn job(kind: char, area: char, block: u8, address: u16, length: u16) -> Vec<u8> {
    [&[kind as u8, area as u8, block, 0][..], &address.to_ne_bytes(), &length.to_ne_bytes(), &[0; 4]].concat()
}
