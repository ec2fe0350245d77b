//! A pcapng file of link type 250, in which each packet is a 12-byte header and the bytes of a frame.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use pcap_file::DataLink;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{InterfaceDescriptionBlock, InterfaceDescriptionOption};
use pcap_file::pcapng::blocks::opt_common::CommonOption;
use pcap_file::pcapng::{PcapNgBlock, PcapNgWriter};

use crate::frames::{Fate, Frame};

/// The header's event types.
const DATA_TX_START: u8 = 1;
const DATA_RX_START: u8 = 2;
/// The direction in a packet's flags.
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;
/// An option has a 16-bit length, and the meaning of a long telegram can be longer.
const MAX_COMMENT: usize = 1024;

pub struct Capture {
    blocks: PcapNgWriter<Vec<u8>>,
    file: File,
    path: PathBuf,
    /// Frames missed since the last packet.
    missed: u64,
}

impl Capture {
    pub fn create(path: &Path, port: &str) -> Result<Self> {
        let file = File::create(path).with_context(|| format!("cannot create {}", path.display()))?;
        let mut capture = Self { blocks: PcapNgWriter::new(Vec::new())?, file, path: path.into(), missed: 0 };
        let options = vec![InterfaceDescriptionOption::IfName(port.into())];
        capture.append(InterfaceDescriptionBlock { linktype: DataLink::RTAC_SERIAL, snaplen: 0, options })?;
        Ok(capture)
    }

    pub fn miss(&mut self, frames: u32) {
        self.missed += u64::from(frames);
    }

    /// `time` is since 1970, and `meaning` is ASCII.
    pub fn write(&mut self, time: Duration, frame: &Frame, meaning: &str) -> Result<()> {
        let (event, flags) =
            if frame.fate == Fate::Sent { (DATA_TX_START, OUTBOUND) } else { (DATA_RX_START, INBOUND) };
        // After the event come the modem lines, which the trace does not have, and two spare bytes.
        let header = [(time.as_secs() as u32).to_be_bytes(), time.subsec_micros().to_be_bytes(), [event, 0, 0, 0]];
        let data = [header.as_flattened(), &frame.bytes()].concat();
        let comment = CommonOption::Comment(meaning.get(..MAX_COMMENT).unwrap_or(meaning).into());
        let mut options = vec![EnhancedPacketOption::Flags(flags), EnhancedPacketOption::Common(comment)];
        if self.missed > 0 {
            options.push(EnhancedPacketOption::DropCount(std::mem::take(&mut self.missed)));
        }
        let original_len = data.len() as u32;
        self.append(EnhancedPacketBlock { interface_id: 0, timestamp: time, original_len, data: data.into(), options })
    }

    /// One write for each block, so that the file is whole whenever the command ends.
    fn append<'a>(&mut self, block: impl PcapNgBlock<'a>) -> Result<()> {
        self.blocks.write_pcapng_block(block)?;
        let bytes = std::mem::take(self.blocks.get_mut());
        self.file.write_all(&bytes).with_context(|| format!("cannot write {}", self.path.display()))
    }
}
