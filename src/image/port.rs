//! A mapped image with its layout, and one port's part of it.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64};

use nix::errno::Errno;
use nix::fcntl::OFlag;

use super::exchange::{Inputs, Outputs, load, store};
use super::format::*;
use super::{Layout, Lock, Mapping, PortLayout};
use crate::config::is_image_name;
use crate::error::{Error, SetupError};
use crate::protocol::{Counters, Named};

/// A mapped image, and a private copy of its layout that is known to fit it.
#[derive(Debug)]
pub struct Memory {
    pub name: String,
    pub mapping: Mapping,
    pub layout: Layout,
    /// For each port, the last beat that was found too old, plus 2^32.
    lost_beats: Box<[AtomicU64]>,
}

impl Memory {
    pub(super) fn new(name: &str, mapping: Mapping, layout: Layout) -> Self {
        let lost_beats = layout.ports.iter().map(|_| AtomicU64::new(0)).collect();
        Self { name: name.into(), mapping, layout, lost_beats }
    }

    /// Maps a driver's image, read-only if that is all that its permissions allow.
    pub fn attach(name: &str) -> Result<Self, SetupError> {
        let fail = |code: Error, why: &str| code.because(format!("image {name:?} {why}"));
        if !is_image_name(name) {
            return Err(fail(Error::NoImage, "cannot exist; give the `name` under [image], not a path"));
        }
        let opened = Mapping::open(name, OFlag::O_RDWR).or_else(|_| Mapping::open(name, OFlag::O_RDONLY));
        let mut mapping = opened.map_err(|errno| match errno {
            Errno::ENOENT => fail(Error::NoImage, "does not exist; start `ttyplc run`, and check `name` under [image]"),
            Errno::EACCES => {
                fail(Error::ImageForbidden, "is closed to this user; set `mode` and `group` under [image]")
            }
            _ => fail(Error::System, &format!("cannot be opened: {errno}")),
        })?;
        mapping.map().map_err(|error| fail(Error::System, &format!("cannot be mapped: {error}")))?;
        let described = mapping.words().first().is_some_and(|magic| magic.load(Acquire) != 0);
        if !described && mapping.is_locked(Lock::Driver) {
            return Err(fail(Error::NoImage, "is not ready: its driver is starting"));
        }
        let layout = Layout::described_in(mapping.words())
            .map_err(|why| fail(Error::BadImage, &format!("cannot be used: {why}; restart its driver")))?;
        let memory = Self::new(name, mapping, layout);
        // The lock keeps the image for a next driver. One in our own process has no next.
        if !memory.is_driven_here() {
            let _ = memory.mapping.try_lock(Lock::Attached);
        }
        Ok(memory)
    }

    /// The same object opened for writing once more, to hold a lock of its own.
    pub fn reopen(&self) -> Result<Mapping, SetupError> {
        let name = &self.name;
        if !self.mapping.is_writable() {
            let cure = "attach only to observe, or set `mode` and `group` under [image]";
            return Err(Error::ImageForbidden.because(format!("image {name:?} is read-only for this user; {cure}")));
        }
        match Mapping::open(name, OFlag::O_RDWR) {
            Ok(again) if again.identity() == self.mapping.identity() => Ok(again),
            Ok(_) | Err(Errno::ENOENT) => Err(Error::Replaced.into()),
            Err(errno) => Err(Error::System.because(format!("image {name:?} cannot be opened again: {errno}"))),
        }
    }

    pub fn header(&self, word: Header) -> u32 {
        self.mapping.words()[word as usize / 4].load(Acquire)
    }

    pub fn set_header(&self, word: Header, value: u32) {
        self.mapping.words()[word as usize / 4].store(value, Release);
    }

    pub fn phase(&self) -> Phase {
        Phase::from_number(self.header(Header::Phase)).unwrap_or(Phase::Ended)
    }

    pub fn ports(self: &Arc<Self>) -> impl ExactSizeIterator<Item = PortMemory> {
        (0..self.layout.ports.len()).map(|index| PortMemory { image: self.clone(), index })
    }
}

/// One port's part of an image. Loads acquire and stores release, so words change in program order.
#[derive(Clone, Debug)]
pub struct PortMemory {
    pub image: Arc<Memory>,
    pub index: usize,
}

impl PortMemory {
    pub fn layout(&self) -> &PortLayout {
        &self.image.layout.ports[self.index]
    }

    pub(super) fn word(&self, at: usize) -> &AtomicU32 {
        &self.image.mapping.words()[at / 4]
    }

    pub(super) fn words(&self, at: usize, size: usize) -> &[AtomicU32] {
        &self.image.mapping.words()[at / 4..][..size.div_ceil(4)]
    }

    pub fn control(&self, word: Control) -> u32 {
        self.word(self.layout().control + word as usize).load(Acquire)
    }

    pub fn set_control(&self, word: Control, value: u32) {
        self.word(self.layout().control + word as usize).store(value, Release);
    }

    /// Adds one to a control word.
    pub fn bump(&self, word: Control) {
        self.set_control(word, self.control(word).wrapping_add(1));
    }

    pub fn status(&self, word: Status) -> u32 {
        self.word(self.layout().status + word as usize).load(Acquire)
    }

    pub fn set_status(&self, word: Status, value: u32) {
        self.word(self.layout().status + word as usize).store(value, Release);
    }

    /// Whether the port's thread has shown life lately. A beat that was once too old stays so, or it
    /// would look new again when the clock wraps after 49 days.
    pub fn is_beating(&self, now_ms: u32) -> bool {
        let (beat, lost) = (self.status(Status::BeatMs), &self.image.lost_beats[self.index]);
        let as_lost = 1 << 32 | u64::from(beat);
        if elapsed_ms(now_ms, beat) > LOST_AFTER_MS {
            lost.store(as_lost, Relaxed);
            return false;
        }
        lost.load(Relaxed) != as_lost
    }

    pub fn counters(&self) -> &[AtomicU32] {
        self.words(self.layout().status + Status::Counters as usize, size_of::<Counters>())
    }

    pub fn wake_histogram(&self) -> &[AtomicU32] {
        self.words(self.layout().status + Status::WakeHistogram as usize, 4 * WAKE_BUCKETS)
    }

    pub fn device(&self, index: usize, word: DeviceWord) -> &AtomicU32 {
        &self.words(self.layout().devices, self.layout().device_count * DEVICE_SIZE)
            [(index * DEVICE_SIZE + word as usize) / 4]
    }

    pub fn inputs(&self) -> Inputs<'_> {
        let layout = self.layout();
        let sequence = self.word(layout.status + Status::InputsSequence as usize);
        Inputs { sequence, copies: self.words(layout.inputs, 2 * layout.inputs_size) }
    }

    pub fn outputs(&self) -> Outputs<'_> {
        let layout = self.layout();
        Outputs {
            published: self.word(layout.control + Control::OutputsPublished as usize),
            held: self.word(layout.status + Status::OutputsHeld as usize),
            slots: self.words(layout.outputs, 3 * layout.outputs_size),
        }
    }

    pub fn protocol(&self) -> Text<'_> {
        Text(self.words(self.layout().status + Status::Protocol as usize, PROTOCOL_SIZE))
    }

    pub fn format(&self) -> Text<'_> {
        Text(self.words(self.layout().status + Status::Format as usize, 4))
    }

    /// The settings that the host asks for.
    pub fn settings(&self) -> Text<'_> {
        Text(self.words(self.layout().settings, SETTINGS_SIZE))
    }

    /// Why the driver refused them.
    pub fn message(&self) -> Text<'_> {
        Text(self.words(self.layout().settings + SETTINGS_SIZE, MESSAGE_SIZE))
    }

    /// Whether a host that only maps the image has the claim, and has beaten lately.
    pub fn has_mapped_host(&self) -> bool {
        let claim = self.control(Control::Claim);
        claim != 0 && claim & CLAIM_LOCKED == 0 && self.status(Status::HostAlive) != 0
    }

    /// Whether the claim is one that a lock backs, and its holder lives. Makes a system call.
    pub fn is_claim_locked(&self) -> bool {
        self.control(Control::Claim) & CLAIM_LOCKED != 0 && self.image.mapping.is_locked(Lock::Claim(self.index))
    }
}

/// A field of text that ends at a zero byte.
pub struct Text<'a>(&'a [AtomicU32]);

impl Text<'_> {
    /// The field's bytes, for a reader that may not allocate. `N` is at most the field's size.
    pub fn bytes<const N: usize>(&self) -> [u8; N] {
        let mut bytes = [0; N];
        load(self.0, &mut bytes);
        bytes
    }

    /// The text; `None` if it has no end or is not UTF-8.
    pub fn get(&self) -> Option<String> {
        let mut bytes = vec![0; size_of_val(self.0)];
        load(self.0, &mut bytes);
        Some(std::ffi::CStr::from_bytes_until_nul(&bytes).ok()?.to_str().ok()?.to_owned())
    }

    /// Stores as much of the text as fits.
    pub fn set(&self, text: &str) {
        let size = size_of_val(self.0);
        let end = (0..size).rfind(|end| text.is_char_boundary(*end)).unwrap_or(0);
        let mut bytes = text.as_bytes()[..end].to_vec();
        bytes.resize(size, 0);
        store(self.0, &bytes);
    }
}
