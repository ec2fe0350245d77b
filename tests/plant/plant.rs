//! Two `ttyplc run` drivers with a cable between them for each protocol, and a host on each.

use nix::sys::signal::Signal;
use ttyplc::{Channel, Claim, Image, JobOptions, Link, Port, Quality, Reading, Role, Variable};

use crate::cable::Cable;
use crate::support::peers::Partner;
use crate::support::rig::{self, Rig, port, until};

/// Each protocol, and the one that it talks to. So both drivers have them all.
pub const PAIRS: [[&str; 2]; 11] = [
    ["modbus-rtu-master", "modbus-rtu-slave"],
    ["modbus-rtu-slave", "modbus-rtu-master"],
    ["modbus-ascii-master", "modbus-ascii-slave"],
    ["modbus-ascii-slave", "modbus-ascii-master"],
    ["uss-master", "uss-slave"],
    ["uss-slave", "uss-master"],
    ["rk512", "rk512"],
    ["3964r", "3964r"],
    ["3964", "3964"],
    ["stx-etx", "stx-etx"],
    ["ascii", "ascii"],
];
pub const BAUD: u32 = 38400;

pub type Words = [u16; 8];
/// For each side.
pub const SAFE: [Words; 2] = [[7; 8], [9; 8]];

/// A value in which any mixture of two would show.
pub fn value(first: u16) -> Words {
    std::array::from_fn(|index| first.wrapping_add(index as u16))
}

/// A port with variables has one whose name ends in `in`, and one in `out`.
fn keys(name: &str, protocol: &str, side: usize) -> String {
    let (safe, probes) = (SAFE[side][0], "probe_ms = 100\nprobe_max_ms = 200");
    let variable = |kind: &str, suffix: &str, place: &str| {
        let safe = if suffix == "out" { format!("safe = {safe}") } else { String::new() };
        format!("[[port.{kind}]]\nname = '{name}_{suffix}'\ncount = 8\n{}\n{safe}\n", place.replace(", ", "\n"))
    };
    let conflict = ["low", "high"][side];
    let siemens = format!("conflict = '{conflict}'\nack_timeout_ms = 500\nblock_wait_ms = 1000\nconnect_attempts = 20");
    let drive = format!("[[port.drive]]\nname = '{name}'\nnode = 3\npzd = 8\nsafe = {safe}\n");
    let framed = "capacity = 32000\nchar_timeout_ms = 1000";
    let own = match protocol {
        "modbus-rtu-master" | "modbus-ascii-master" => {
            let read = variable("read", "in", "unit = 1, table = 'holding', address = 0, period_ms = 20");
            format!("{probes}\n{read}{}", variable("write", "out", "unit = 1, table = 'holding', address = 100"))
        }
        "modbus-rtu-slave" | "modbus-ascii-slave" => {
            let written = variable("serve", "in", "table = 'holding', address = 100");
            format!("unit = 1\n{written}{}", variable("serve", "out", "table = 'holding', address = 0"))
        }
        "uss-master" => format!("{probes}\nreply_timeout_ms = 200\n{drive}on_return = 'resend'"),
        "uss-slave" => drive,
        "rk512" => {
            let variables =
                variable("serve", "in", "db = 1, address = 0") + &variable("write", "out", "db = 1, address = 0");
            format!("{siemens}\n{probes}\nreply_timeout_ms = 1500\n{variables}")
        }
        "3964" | "3964r" => siemens,
        "stx-etx" => framed.into(),
        _ => format!("{framed}\nstart = '$'\nend = [13]\nchecksum = {{ type = 'crc-16-xmodem', encoding = 'hex' }}"),
    };
    format!("protocol = '{protocol}'\nbaud = {BAUD}\n{own}")
}

/// A host's view of one port.
pub struct End {
    pub protocol: &'static str,
    pub port: Port,
    pub claim: Option<Claim>,
    /// The input and the output.
    pub variables: Option<[Variable; 2]>,
}

impl End {
    pub fn claim(&mut self) -> &mut Claim {
        self.claim.as_mut().unwrap()
    }

    pub fn channel(&mut self) -> &mut Channel {
        &mut self.claim().channel
    }

    fn read(&mut self, index: usize) -> (Words, Reading) {
        let mut bytes = [0; 16];
        let reading = self.variables.as_mut().unwrap()[index].read(&mut bytes).unwrap();
        (std::array::from_fn(|at| u16::from_ne_bytes([bytes[2 * at], bytes[2 * at + 1]])), reading)
    }

    pub fn input(&mut self) -> (Words, Reading) {
        self.read(0)
    }

    /// Of the input and the output; none for a port without variables.
    pub fn qualities(&mut self) -> Vec<Quality> {
        (0..self.variables.as_ref().map_or(0, |both| both.len())).map(|index| self.read(index).1.quality).collect()
    }

    pub fn write(&mut self, words: Words) {
        let output = self.variables.as_ref().unwrap()[1].layout();
        self.claim.as_mut().unwrap().outputs.write(output, words.map(u16::to_ne_bytes).as_flattened()).unwrap();
    }

    #[track_caller]
    pub fn await_input(&mut self, expected: Words) {
        until(&format!("{} to get {expected:?}", self.protocol), || {
            let (words, reading) = self.input();
            (words, reading.quality) == (expected, Quality::Good)
        });
    }

    #[track_caller]
    pub fn await_link(&self, link: Link) {
        until(&format!("the link of {} to be {link:?}", self.protocol), || self.port.status().link == link);
    }

    /// Hands over a job for the channel, and gives bytes that only its telegram has. A slave starts none.
    pub fn start_job(&mut self) -> Option<&'static [u8]> {
        let (job, on_wire): (&[u8], &[u8]) = match self.protocol {
            "modbus-rtu-master" => (b"\x01\x06\x12\x34\x56\x78", b"\x12\x34\x56\x78"),
            "modbus-ascii-master" => (b"\x01\x06\x12\x34\x56\x78", b"12345678"),
            "uss-master" => (b"\x43mirror", b"mirror"),
            "rk512" => (b"SD\x09\x00\x00\x00\x01\x00\x00\x00\x00\x00\x12\x34", b"\x02"),
            "3964" | "3964r" => (b"job", b"\x02"),
            // Eight seconds on the wire.
            "stx-etx" | "ascii" => (&[b'j'; 32_000], b"jjjj"),
            _ => return None,
        };
        self.channel().send(job, JobOptions::default()).unwrap();
        Some(on_wire)
    }

    /// How the job ends: its send's fault, or else that of its answer.
    #[track_caller]
    pub fn job_fault(&mut self) -> Option<ttyplc::Fault> {
        let sent = rig::wait_for("the send to end", || self.channel().send_result().unwrap());
        let is_answered = self.protocol.ends_with("master") || self.protocol == "rk512";
        sent.err().or_else(|| is_answered.then(|| rig::receive(self.channel()).1))
    }
}

/// One driver and its host.
pub struct Side {
    pub ends: Vec<End>,
    pub image: Image,
    pub driver: Partner,
    pub rig: Rig,
}

impl Side {
    fn new(side: usize, cables: &[Cable], pairs: &[[&'static str; 2]], image_keys: &str) -> Self {
        let name = |index| format!("p{index}");
        let table = |(index, (cable, pair)): (usize, (&Cable, &[&str; 2]))| {
            let keys = format!("optional = true\n{}", keys(&name(index), pair[side], side));
            port(&name(index), &cable.path(side), &keys)
        };
        let rig =
            Rig::new(&format!("{image_keys}\n{}", cables.iter().zip(pairs).enumerate().map(table).collect::<String>()));
        let (driver, image) = (rig.run(), rig.attach());
        let end = |(port, pair): (Port, &[&'static str; 2])| {
            let find = |suffix| port.layout().variables.iter().find(|variable| variable.name.ends_with(suffix));
            let variables = find("in")
                .zip(find("out"))
                .map(|(input, output)| [input, output].map(|variable| image.variable(&variable.name).unwrap()));
            End { protocol: pair[side], claim: Some(port.claim(Role::Host).unwrap()), port, variables }
        };
        Self { ends: image.ports().zip(pairs).map(end).collect(), image, driver, rig }
    }

    pub fn kill_driver(&mut self) {
        self.driver.stop(Signal::SIGKILL);
    }

    pub fn restart_driver(&mut self) {
        self.driver = self.rig.run();
    }
}

pub struct Plant {
    pub ours: Side,
    pub theirs: Side,
    pub cables: Vec<Cable>,
    /// Makes each exchange differ from the last.
    serial: u16,
}

impl Plant {
    pub fn new(pairs: &[[&'static str; 2]], image_keys: &str) -> Self {
        let cables: Vec<_> = pairs.iter().map(|_| Cable::new()).collect();
        let image_keys = format!("close_timeout_ms = 200\n{image_keys}");
        let [ours, theirs] = [0, 1].map(|side| Side::new(side, &cables, pairs, &image_keys));
        Self { ours, theirs, cables, serial: 100 }
    }

    pub fn lines(&self) -> std::ops::Range<usize> {
        0..self.cables.len()
    }

    /// Shows that new data crosses this line in both directions.
    #[track_caller]
    pub fn exchange(&mut self, line: usize) {
        for is_ours in [true, false] {
            self.serial += 20;
            let (ours, theirs) = (&mut self.ours.ends[line], &mut self.theirs.ends[line]);
            let (from, to) = if is_ours { (ours, theirs) } else { (theirs, ours) };
            if from.variables.is_some() {
                from.write(value(self.serial));
                to.await_input(value(self.serial));
            } else {
                let text = self.serial.to_string().into_bytes();
                until(&format!("{} to send", from.protocol), || rig::send(from.channel(), &text).is_ok());
                while rig::receive(to.channel()).0 != text {}
            }
        }
    }

    #[track_caller]
    pub fn exchange_on_all(&mut self) {
        for line in self.lines() {
            self.exchange(line);
        }
    }

    /// Cuts a line, and starts a job on it that is on the wire and has no answer when this returns.
    pub fn start_doomed_job(&mut self, line: usize) -> Option<&'static [u8]> {
        self.cables[line].set_cut(true);
        let on_wire = self.ours.ends[line].start_job()?;
        let mut sent = Vec::new();
        until("the job's telegram", || {
            sent.extend(self.cables[line].take_unheard());
            contains(&sent, on_wire)
        });
        Some(on_wire)
    }
}

pub fn contains(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}
