//! The image as structs, in no particular language. Every gap is filled with padding, so that they
//! come out the same however a compiler packs or aligns.

use ttyplc::config::identifier;
use ttyplc::image::channel::{COUNT, IN_DATA, OUT_DATA, RECEIVE_ERROR, SEND_ERROR};
use ttyplc::image::format::*;
use ttyplc::{Counters, Layout, Named, PortLayout, ValueType, VariableLayout};

#[derive(Clone)]
pub enum Kind {
    Value(ValueType),
    /// A word of flags, which Structured Text keeps apart from numbers.
    Flags,
    /// A byte of text, data or padding.
    Byte,
    /// Another of these structs, by its name and size.
    Struct(String, usize),
}

pub struct Member {
    pub name: String,
    pub offset: usize,
    pub kind: Kind,
    /// The length, if it is an array.
    pub count: Option<usize>,
}

pub struct Struct {
    pub name: String,
    pub about: String,
    pub size: usize,
    pub members: Vec<Member>,
}

impl Member {
    fn new(name: &str, offset: usize, kind: Kind) -> Self {
        Self { name: identifier(name), offset, kind, count: None }
    }

    fn array(name: &str, offset: usize, kind: Kind, count: usize) -> Self {
        Self { count: Some(count), ..Self::new(name, offset, kind) }
    }

    fn end(&self) -> usize {
        let size = match &self.kind {
            Kind::Value(kind) => kind.size(),
            Kind::Flags => 4,
            Kind::Byte => 1,
            Kind::Struct(_, size) => *size,
        };
        self.offset + size * self.count.unwrap_or(1)
    }

    pub fn is_padding(&self) -> bool {
        self.name.starts_with("_pad")
    }
}

const WORD: Kind = Kind::Value(ValueType::U32);

/// Words at the offsets that an enum of the image's format gives them.
macro_rules! words {
    ($format:ident: $($name:ident = $word:ident),* $(,)?) => {
        [$(Member::new(stringify!($name), $format::$word as usize, WORD)),*].into_iter()
    };
}

/// The structs so far, each after those that it contains.
#[derive(Default)]
struct Structs(Vec<Struct>, std::collections::HashSet<String>);

impl Structs {
    /// Adds a struct, unless it is known. The members come in the order of their offsets.
    fn add(&mut self, name: &str, about: &str, size: usize, listed: impl IntoIterator<Item = Member>) -> Kind {
        if self.1.insert(name.into()) {
            let mut members: Vec<Member> = Vec::new();
            let pad = |members: &mut Vec<Member>, to: usize| {
                let from = members.last().map_or(0, Member::end);
                members.extend((to > from).then(|| Member::array(&format!("_pad{from}"), from, Kind::Byte, to - from)));
            };
            for member in listed.into_iter().filter(|member| member.count != Some(0)) {
                pad(&mut members, member.offset);
                members.push(member);
            }
            pad(&mut members, size);
            self.0.push(Struct { name: name.into(), about: about.into(), size, members });
        }
        Kind::Struct(name.into(), size)
    }

    fn header(&mut self) -> Kind {
        let members = words!(Header: magic = Magic, version = Version, hash = LayoutHash, size = Size, epoch = Epoch,
            phase = Phase, clock_ms = ClockMs, driver_pid = DriverPid, watchdog_ms = WatchdogMs);
        self.add("header", "The start of the image. The driver writes it.", HEADER_SIZE, members)
    }

    fn control(&mut self) -> Kind {
        let members = words!(Control: claim = Claim, beat = Beat, command = Command, published = OutputsPublished,
            options = Options, cancel = Cancel, settings_request = SettingsRequest);
        self.add("control", "A port's words that its host writes.", CONTROL_SIZE, members)
    }

    fn status(&mut self) -> Kind {
        let members = words!(Status: beat_ms = BeatMs, state = State, link = Link, fault = Fault,
            command_ack = CommandAck, sequence = InputsSequence, held = OutputsHeld, taken = OutputsTaken,
            settled = Settled, cancel_ack = CancelAck, reply_due = ReplyDue, settings_ack = SettingsAck,
            settings_fault = SettingsFault, host_alive = HostAlive, watchdog_armed = WatchdogArmed, mode = Mode,
            baud = Baud);
        let more = [
            Member::array("format", Status::Format as usize, Kind::Byte, 4),
            Member::new("shortest_gap_us", Status::ShortestGapUs as usize, WORD),
            Member::new("latest_wake_us", Status::LatestWakeUs as usize, WORD),
            Member::array("protocol", Status::Protocol as usize, Kind::Byte, PROTOCOL_SIZE),
            Member::array("counters", Status::Counters as usize, WORD, size_of::<Counters>() / 4),
        ];
        self.add("status", "A port's words that the driver writes.", STATUS_SIZE, members.chain(more))
    }

    fn device(&mut self) -> Kind {
        let members = words!(DeviceWord: address = Address, state = State, fault = Fault, replies = Replies,
            failures = Failures, reply_us = ReplyUs, longest_reply_us = LongestReplyUs);
        self.add("device", "A unit or node that a master talks to.", DEVICE_SIZE, members)
    }

    /// Variables of one type and count share a struct.
    fn record(&mut self, side: &str, head: &[&str], value_at: usize, size: usize, variable: &VariableLayout) -> Kind {
        let count = (variable.count > 1).then_some(variable.count);
        let shape = format!("{}{}", variable.kind.name(), count.map_or(String::new(), |count| format!("x{count}")));
        let head = head.iter().enumerate().map(|(index, name)| Member::new(name, 4 * index, WORD));
        let value = Member { count, ..Member::new("value", value_at, Kind::Value(variable.kind)) };
        self.add(&format!("{side}_{shape}"), "", size, head.chain([value]))
    }

    fn inputs(&mut self, port: &PortLayout) -> Kind {
        let mut members = vec![Member::new("clock_ms", 0, WORD)];
        for variable in &port.variables {
            let (head, record) = (["quality", "fault", "stamp_ms", "updates"], variable.input_record());
            let kind = self.record("in", &head, INPUT_HEAD_SIZE, record.len(), variable);
            members.push(Member::new(&variable.name, record.start, kind));
        }
        let about =
            "Every variable of the port, with its quality. An output has the value that the driver is to write.";
        self.add(&format!("{}_inputs", identifier(&port.name)), about, port.inputs_size, members)
    }

    fn outputs(&mut self, port: &PortLayout) -> Kind {
        let mut members = vec![Member::new("_epoch", 0, WORD), Member::new("_author", 4, WORD)];
        for variable in &port.variables {
            let Some(record) = variable.output_record() else { continue };
            let kind = self.record("out", &["mark"], OUTPUT_HEAD_SIZE, record.len(), variable);
            members.push(Member::new(&variable.name, record.start, kind));
        }
        let about = "An output is not written while its mark is 0. A new mark has the same value written again.";
        self.add(&format!("{}_outputs", identifier(&port.name)), about, port.outputs_size, members)
    }

    fn port(&mut self, port: &PortLayout) -> Kind {
        let (start, out, into) = (port.control, port.channel_out - port.control, port.channel_in - port.control);
        let members = [
            Member::new("control", 0, self.control()),
            Member::new("status", port.status - start, self.status()),
            Member::array("settings", port.settings - start, Kind::Byte, SETTINGS_SIZE),
            Member::array("message", port.settings - start + SETTINGS_SIZE, Kind::Byte, MESSAGE_SIZE),
            Member::array("devices", port.devices - start, self.device(), port.device_count),
            Member::new("out_flags", out, Kind::Flags),
            Member::new("out_count", out + COUNT, WORD),
            Member::array("out_data", out + OUT_DATA, Kind::Byte, port.capacity),
            Member::new("in_flags", into, Kind::Flags),
            Member::new("in_count", into + COUNT, WORD),
            Member::new("receive_error", into + RECEIVE_ERROR, WORD),
            Member::new("send_error", into + SEND_ERROR, WORD),
            Member::array("in_data", into + IN_DATA, Kind::Byte, port.capacity),
            Member::array("inputs", port.inputs - start, self.inputs(port), 2),
            Member::array("outputs", port.outputs - start, self.outputs(port), 3),
        ];
        let about =
            "The port's part of the image. Copy inputs and outputs only in the order that the code below keeps.";
        self.add(&format!("{}_port", identifier(&port.name)), about, port.trace - start, members)
    }
}

/// All the structs of an image, each after those that it contains. A name from the configuration is
/// followed by one word that ends no other generated name, so no two can collide.
pub fn of(layout: &Layout) -> Vec<Struct> {
    let mut structs = Structs::default();
    let mut members = vec![Member::new("_header", 0, structs.header())];
    members.extend(layout.ports.iter().map(|port| Member::new(&port.name, port.control, structs.port(port))));
    structs.add("image", "The whole shared-memory object.", layout.size, members);
    structs.0
}
