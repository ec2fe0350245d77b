//! Frames and ports for the tests. The checksums are worked out here, apart from the library's.

pub use ttyplc::protocol::*;

pub use crate::support::sim::*;

pub const Q: &str = "01 03 00 00 00 01 84 0A";
pub const R: &str = "01 03 02 00 2A 39 9B";
pub const QB: &str = "01 03 00 10 00 01 85 CF";
pub const RB: &str = "01 03 02 00 63 F8 6D";
pub const Q2: &str = "02 03 00 00 00 02 C4 38";
pub const R2: &str = "02 03 04 00 01 00 02 19 32";

/// 3.5 characters at 9600 baud.
pub const GAP: std::time::Duration = std::time::Duration::from_nanos(4_010_417);

pub fn with_crc(bytes: &[u8]) -> Vec<u8> {
    let shift = |crc: u16, _| if crc & 1 == 1 { crc >> 1 ^ 0xA001 } else { crc >> 1 };
    let crc = bytes.iter().fold(0xFFFF, |crc, byte| (0..8).fold(crc ^ u16::from(*byte), shift));
    [bytes, &crc.to_le_bytes()].concat()
}

/// An RTU frame from its unit and PDU.
pub fn rtu(text: &str) -> Vec<u8> {
    with_crc(&hex(text))
}

/// A `[[port.read]]`, `write` or `serve` table. `more` holds further keys, with commas between them.
pub fn table(access: &str, name: &str, unit: u8, table: &str, address: usize, more: &str) -> String {
    let more = more.replace(", ", "\n");
    format!("[[port.{access}]]\nname = '{name}'\nunit = {unit}\ntable = '{table}'\naddress = {address}\n{more}\n")
}

pub fn read(name: &str, unit: u8, address: usize, more: &str) -> String {
    table("read", name, unit, "holding", address, more)
}

pub fn write(name: &str, unit: u8, address: usize, more: &str) -> String {
    table("write", name, unit, "holding", address, more)
}

/// A port's keys, at 9600 baud unless they say otherwise.
pub fn keys(protocol: &str, keys: &str, tables: &[String]) -> String {
    let baud = if keys.contains("baud") { "" } else { "baud = 9600\n" };
    format!("protocol = 'modbus-{protocol}'\n{baud}{}\n{}", keys.replace(", ", "\n"), tables.concat())
}

pub fn master(port_keys: &str, tables: &[String]) -> Port {
    Port::new(&keys("rtu-master", port_keys, tables))
}

/// Speaking RTU with a port, in units and PDUs.
pub trait Rtu {
    /// The port's next frame must be this one.
    fn sends(&mut self, frame: &str) -> Sent;
    /// This frame arrives, a gap from now.
    fn hears(&mut self, frame: &str);
    fn quality(&self, name: &str) -> Quality;
    fn verdict(&self, name: &str) -> (Quality, Fault);

    /// The port's next frame must be this request, and gets this reply.
    #[track_caller]
    fn asks(&mut self, request: &str, reply: &str) -> Sent {
        let sent = self.sends(request);
        self.hears(reply);
        sent
    }
}

impl Rtu for Port {
    #[track_caller]
    fn sends(&mut self, frame: &str) -> Sent {
        let sent = self.next_sent();
        assert_eq!(format!("{:02X?}", sent.bytes), format!("{:02X?}", rtu(frame)), "at {:?}", sent.start);
        sent
    }

    fn hears(&mut self, frame: &str) {
        self.run(GAP);
        self.feed(&rtu(frame));
    }

    fn quality(&self, name: &str) -> Quality {
        self.condition(name).quality
    }

    fn verdict(&self, name: &str) -> (Quality, Fault) {
        (self.quality(name), self.condition(name).fault)
    }
}

/// A variable that all of a slave's units serve.
pub fn serve(name: &str, kind: &str, address: usize, more: &str) -> String {
    table("serve", name, 0, kind, address, more).replace("unit = 0\n", "")
}

/// A slave, for unit 1 unless its keys say otherwise, after its first silence.
pub fn slave(port_keys: &str, tables: &[String]) -> Port {
    let unit = if port_keys.contains("unit") { "" } else { "unit = 1, " };
    let mut port = Port::new(&keys("rtu-slave", &format!("{unit}{port_keys}"), tables));
    port.run(ms(10));
    port
}

/// Gives a slave a request, and takes its reply without the CRC; nothing if there is none.
pub fn ask(port: &mut Port, request: &str) -> Vec<u8> {
    port.hears(request);
    let Some(sent) = port.next_within(ms(100)) else { return Vec::new() };
    port.run_to(sent.end);
    let frame = &sent.bytes[..sent.bytes.len() - 2];
    assert_eq!(with_crc(frame), sent.bytes);
    frame.to_vec()
}

/// Plays a list of requests and the replies that they must get.
#[track_caller]
pub fn converse(port: &mut Port, script: &[(&str, &str)]) {
    for (request, reply) in script {
        assert_eq!(format!("{:02X?}", ask(port, request)), format!("{:02X?}", hex(reply)), "to {request}");
    }
}

/// A byte for each bit, lowest first.
pub fn bits(packed: &str, count: usize) -> Vec<u8> {
    (0..count).map(|bit| hex(packed)[bit / 8] >> (bit % 8) & 1).collect()
}

pub fn exception(code: u16) -> Fault {
    Fault::MODBUS_EXCEPTION.with(code)
}
