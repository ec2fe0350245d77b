//! The image's description of itself.

use std::ops::Range;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use super::exchange::{load, store};
use super::format::*;
use super::record::word_at;
use super::{Layout, PortLayout, VariableLayout};
use crate::protocol::Named;

/// No configuration gives a larger image.
pub const MAX_SIZE: usize = 256 << 20;

impl Layout {
    pub(super) fn directory_range(&self) -> Range<usize> {
        HEADER_SIZE..self.variable_entries() + self.variables().count() * VARIABLE_ENTRY_SIZE
    }

    fn variable_entries(&self) -> usize {
        HEADER_SIZE + self.ports.len() * PORT_ENTRY_SIZE
    }

    /// The bytes of the port entries, and then of the variable entries.
    pub(super) fn directory(&self) -> Vec<u8> {
        let mut bytes = Vec::new();
        let mut entry = |name: &str, words: &[usize], size: usize| {
            let start = bytes.len();
            bytes.extend(name.bytes());
            bytes.resize(start + NAME_SIZE, 0);
            bytes.extend(words.iter().flat_map(|word| (*word as u32).to_ne_bytes()));
            bytes.resize(start + size, 0);
        };
        for p in &self.ports {
            let shape = [p.capacity, p.device_count, p.variables.len()];
            let parts = [p.control, p.status, p.settings, p.devices, p.channel_out, p.channel_in];
            let blocks = [p.inputs, p.inputs_size, p.outputs, p.outputs_size, p.trace];
            entry(&p.name, &[&shape[..], &parts, &blocks].concat(), PORT_ENTRY_SIZE);
        }
        for v in self.variables() {
            let words = [v.access as usize, v.kind as usize, v.count, v.port, v.input, v.output.unwrap_or(0)];
            entry(&v.name, &words, VARIABLE_ENTRY_SIZE);
        }
        bytes
    }

    fn header(&self) -> [(Header, u32); 7] {
        [
            (Header::Version, VERSION),
            (Header::LayoutHash, self.hash),
            (Header::Size, self.size as u32),
            (Header::PortCount, self.ports.len() as u32),
            (Header::VariableCount, self.variables().count() as u32),
            (Header::PortEntries, HEADER_SIZE as u32),
            (Header::VariableEntries, self.variable_entries() as u32),
        ]
    }

    /// Describes this layout in an image of its size. The magic comes last.
    pub fn describe_in(&self, image: &[AtomicU32]) {
        for (word, value) in self.header() {
            image[word as usize / 4].store(value, Relaxed);
        }
        store(&image[HEADER_SIZE / 4..], &self.directory());
        image[Header::Magic as usize / 4].store(MAGIC, Release);
    }

    /// The layout that an image describes, or what is wrong with the image.
    ///
    /// Only shapes are believed. The offsets are worked out anew, and must equal the directory's.
    pub fn described_in(image: &[AtomicU32]) -> Result<Self, String> {
        let size = size_of_val(image);
        if !(HEADER_SIZE..=MAX_SIZE).contains(&size) {
            return Err(format!("its size of {size} bytes is impossible"));
        }
        let header = |word: Header| image[word as usize / 4].load(Acquire);
        let [magic, version, stated] = [Header::Magic, Header::Version, Header::Size].map(header);
        if magic != MAGIC {
            return Err(format!("its magic is {magic:08X}, not {MAGIC:08X}"));
        }
        if version != VERSION {
            return Err(format!("its format version is {version}, and this library reads {VERSION}"));
        }
        if stated as usize != size {
            return Err(format!("its size is {size} bytes, but its header says {stated}"));
        }
        let damaged = || "its directory is damaged".to_owned();
        let (ports, variables) = (header(Header::PortCount), header(Header::VariableCount));
        let ports_size = u64::from(ports) * PORT_ENTRY_SIZE as u64;
        let directory_size = ports_size + u64::from(variables) * VARIABLE_ENTRY_SIZE as u64;
        if directory_size > (size - HEADER_SIZE) as u64 {
            return Err(damaged());
        }
        let mut directory = vec![0; directory_size as usize];
        load(&image[HEADER_SIZE / 4..], &mut directory);
        let (ports, variables) = directory.split_at(ports_size as usize);
        let layout = Self::place(shapes(ports, variables, size).ok_or_else(damaged)?);
        let same_header = layout.header().iter().all(|(word, value)| header(*word) == *value);
        if same_header && layout.directory() == directory { Ok(layout) } else { Err(damaged()) }
    }
}

/// `budget` bounds the sum of all sizes, so that placing them cannot overflow on a 32-bit host.
fn shapes(ports: &[u8], variables: &[u8], mut budget: usize) -> Option<Vec<PortLayout>> {
    let field = |entry: &[u8], index: usize| word_at(entry, NAME_SIZE + 4 * index);
    let mut spend = |count: u32, each: usize| {
        budget = budget.checked_sub((count as usize).checked_mul(each)?)?;
        Some(count as usize)
    };
    let mut variables = variables.chunks_exact(VARIABLE_ENTRY_SIZE);
    let mut shapes = Vec::new();
    for entry in ports.chunks_exact(PORT_ENTRY_SIZE) {
        let (capacity, device_count) = (spend(field(entry, 0), 2)?, spend(field(entry, 1), DEVICE_SIZE)?);
        spend(TRACE_ENTRIES, TRACE_ENTRY_SIZE)?;
        let mut port = PortLayout { name: name(entry)?, capacity, device_count, ..PortLayout::default() };
        for _ in 0..field(entry, 2) {
            let entry = variables.next()?;
            let (access, kind) = (Named::from_number(field(entry, 0))?, Named::from_number(field(entry, 1))?);
            let count = spend(field(entry, 2), 2 * crate::protocol::ValueType::size(kind))?;
            port.variables.push(VariableLayout::unplaced(name(entry)?, access, kind, count));
        }
        shapes.push(port);
    }
    Some(shapes)
}

fn name(entry: &[u8]) -> Option<String> {
    let name = std::ffi::CStr::from_bytes_until_nul(&entry[..NAME_SIZE]).ok()?.to_str().ok()?;
    name.bytes().all(|byte| byte.is_ascii_graphic()).then(|| name.to_owned())
}
