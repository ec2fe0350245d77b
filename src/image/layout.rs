//! Where everything is: a pure function of the ports' and variables' names and shapes.

use std::ops::Range;

use super::channel::{IN_DATA, OUT_DATA};
use super::format::*;
use crate::config::Plan;
use crate::error::{Error, SetupError};
use crate::protocol::{Access, Named, ValueType};

/// Parts with different writers start on different cache lines.
const LINE: usize = 64;

/// A variable's shape and place.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct VariableLayout {
    pub name: String,
    pub access: Access,
    pub kind: ValueType,
    pub count: usize,
    /// The index of its port.
    pub port: usize,
    /// The offset of its record within the port's inputs. Outputs have one too, for their quality.
    pub input: usize,
    /// The offset of its record within the port's outputs.
    pub output: Option<usize>,
}

impl VariableLayout {
    pub(super) fn unplaced(name: String, access: Access, kind: ValueType, count: usize) -> Self {
        Self { name, access, kind, count, port: 0, input: 0, output: None }
    }

    /// Bytes for all elements.
    pub fn size(&self) -> usize {
        self.kind.size() * self.count
    }

    /// Checks the shape that a program was written for. `None` stands for any.
    pub fn expect(&self, kind: Option<ValueType>, count: Option<usize>) -> Result<(), SetupError> {
        let (kind, count) = (kind.unwrap_or(self.kind), count.unwrap_or(self.count));
        if (kind, count) == (self.kind, self.count) {
            return Ok(());
        }
        Err(Error::Type.because(format!(
            "`{}` is {} x {} in the configuration, but the program expects {count} x {}",
            self.name,
            self.count,
            self.kind.name(),
            kind.name()
        )))
    }

    /// Its record within the port's inputs.
    pub fn input_record(&self) -> Range<usize> {
        self.input..self.input + INPUT_HEAD_SIZE + self.size().next_multiple_of(8)
    }

    /// Its record within the port's outputs.
    pub fn output_record(&self) -> Option<Range<usize>> {
        self.output.map(|at| at..at + OUTPUT_HEAD_SIZE + self.size().next_multiple_of(8))
    }
}

/// A port's shape, and the byte offsets of its parts from the start of the image.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PortLayout {
    pub name: String,
    pub capacity: usize,
    pub device_count: usize,
    pub variables: Vec<VariableLayout>,
    pub control: usize,
    pub status: usize,
    /// The text of a request for new settings, followed by the driver's message about it.
    pub settings: usize,
    pub devices: usize,
    pub channel_out: usize,
    pub channel_in: usize,
    /// The first of two copies, each `inputs_size` bytes.
    pub inputs: usize,
    pub inputs_size: usize,
    /// The first of three slots, each `outputs_size` bytes.
    pub outputs: usize,
    pub outputs_size: usize,
    pub trace: usize,
}

/// The layout of a whole image.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Layout {
    pub ports: Vec<PortLayout>,
    pub size: usize,
    /// A checksum of the directory: of every name, type, count and offset.
    pub hash: u32,
}

impl Layout {
    /// The layout that a configuration gives.
    pub fn of(plan: &Plan) -> Self {
        let ports = plan.ports.iter().map(|port| PortLayout {
            name: port.name.clone(),
            capacity: port.channel.capacity,
            device_count: port.settings.devices().len(),
            variables: (port.variables.iter())
                .map(|spec| VariableLayout::unplaced(spec.name.clone(), spec.access, spec.kind, spec.count))
                .collect(),
            ..PortLayout::default()
        });
        Self::place(ports.collect())
    }

    /// Every variable, port by port.
    pub fn variables(&self) -> impl Iterator<Item = &VariableLayout> {
        self.ports.iter().flat_map(|port| &port.variables)
    }

    /// Fills in the offsets of ports that have only their shapes.
    pub(super) fn place(ports: Vec<PortLayout>) -> Self {
        let mut layout = Self { ports, size: 0, hash: 0 };
        let mut end = layout.directory_range().end;
        let mut take = |size: usize| {
            let at = end.next_multiple_of(LINE);
            end = at + size;
            at
        };
        for (index, port) in layout.ports.iter_mut().enumerate() {
            (port.inputs_size, port.outputs_size) = (BLOCK_HEAD_SIZE, BLOCK_HEAD_SIZE);
            for variable in &mut port.variables {
                variable.port = index;
                variable.input = port.inputs_size;
                variable.output = (variable.access != Access::Read).then_some(port.outputs_size);
                port.inputs_size = variable.input_record().end;
                port.outputs_size = variable.output_record().map_or(port.outputs_size, |record| record.end);
            }
            port.control = take(CONTROL_SIZE);
            port.status = take(STATUS_SIZE);
            port.settings = take(SETTINGS_SIZE + MESSAGE_SIZE);
            port.devices = take(port.device_count * DEVICE_SIZE);
            port.channel_out = take(OUT_DATA + port.capacity);
            port.channel_in = take(IN_DATA + port.capacity);
            port.inputs = take(2 * port.inputs_size);
            port.outputs = take(3 * port.outputs_size);
            port.trace = take(TRACE_ENTRIES as usize * TRACE_ENTRY_SIZE);
        }
        layout.size = take(0);
        layout.hash = crc::Crc::<u32>::new(&crc::CRC_32_ISO_HDLC).checksum(&layout.directory());
        layout
    }
}
