//! The shared-memory object: opening, mapping and locking it, and its bell.
#![allow(unsafe_code)]

use std::fs::File;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use memmap2::{MmapOptions, MmapRaw};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, OFlag, fcntl};
use nix::sys::mman::shm_open;
use nix::sys::stat::Mode;

use super::directory::MAX_SIZE;
use super::format::Header;
use crate::descriptor::above_standard;

const SMALLEST_PAGE: usize = 4096;

/// What a lock on the object stands for. The kernel drops a lock when its holder dies. Only
/// set-up and the watcher use these; the bytes that they name are not the image's.
#[derive(Clone, Copy, Debug)]
pub enum Lock {
    Driver,
    /// Shared by all who have attached through the library.
    Attached,
    /// The claim on the port with this index.
    Claim(usize),
}

/// An open shared-memory object, mapped whole.
#[derive(Debug)]
pub struct Mapping {
    file: File,
    map: Option<MmapRaw>,
    writable: bool,
}

impl Mapping {
    /// Opens the object, but maps nothing yet.
    pub(super) fn open(name: &str, flags: OFlag) -> nix::Result<Self> {
        // Without O_NONBLOCK, a FIFO of that name would hang the caller.
        let all = flags | OFlag::O_CLOEXEC | OFlag::O_NONBLOCK;
        let fd = shm_open(format!("/{name}").as_str(), all, Mode::S_IRUSR | Mode::S_IWUSR)?;
        Ok(Self { file: above_standard(fd)?.into(), map: None, writable: flags.contains(OFlag::O_RDWR) })
    }

    /// Maps the object at its present size, with every page in place. One that is empty or too
    /// large to be an image stays unmapped, and has no words.
    pub(super) fn map(&mut self) -> io::Result<()> {
        let size = self.file.metadata()?.len();
        let mut options = MmapOptions::new();
        options.len(size as usize).populate();
        self.map = match (size == 0 || size > MAX_SIZE as u64, self.writable) {
            (true, _) => None,
            (false, true) => Some(options.map_raw(&self.file)?),
            (false, false) => Some(options.map_raw_read_only(&self.file)?),
        };
        if self.writable {
            // Populating and `mlockall` only read a shared page. Where the kernel itself tracks dirty pages, as on
            // ARM, the first store would still fault. The compiler must not see that this one changes nothing.
            for word in self.words().iter().step_by(SMALLEST_PAGE / 4) {
                word.fetch_or(std::hint::black_box(0), Ordering::Relaxed);
            }
        }
        Ok(())
    }

    pub(super) fn file(&self) -> &File {
        &self.file
    }

    /// The object's device and inode.
    pub(super) fn identity(&self) -> Option<(u64, u64)> {
        self.file.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()))
    }

    /// If not, a store to any of the words faults.
    pub fn is_writable(&self) -> bool {
        self.writable
    }

    pub fn words(&self) -> &[AtomicU32] {
        let Some(map) = &self.map else { return &[] };
        // SAFETY: the mapping is page-aligned, this long, and lives as long as `self`. Any bits are
        // a valid `AtomicU32`, and this process reaches the memory through atomics only, so other
        // processes may change it at any time. A 32-bit load is a plain one on every Linux target,
        // so it also works on a read-only mapping.
        unsafe { std::slice::from_raw_parts(map.as_ptr().cast(), map.len() / 4) }
    }

    fn range(lock: Lock, kind: libc::c_int) -> libc::flock {
        // SAFETY: `flock` is plain integers, for which zero is valid. Its padding varies by target.
        let mut range: libc::flock = unsafe { std::mem::zeroed() };
        range.l_type = kind as _;
        range.l_whence = libc::SEEK_SET as _;
        range.l_len = 1;
        range.l_start = match lock {
            Lock::Driver => 0,
            Lock::Attached => 1,
            Lock::Claim(port) => (2 + port) as _,
        };
        range
    }

    /// Takes a lock without waiting; false if somebody else has it.
    pub fn try_lock(&self, lock: Lock) -> nix::Result<bool> {
        let kind = if matches!(lock, Lock::Attached) { libc::F_RDLCK } else { libc::F_WRLCK };
        match fcntl(&self.file, FcntlArg::F_OFD_SETLK(&Self::range(lock, kind))) {
            Err(Errno::EAGAIN | Errno::EACCES) => Ok(false),
            result => result.map(|_| true),
        }
    }

    /// Closing alone would not do: a forked child shares the lock for as long as it lives.
    pub fn unlock(&self, lock: Lock) {
        let _ = fcntl(&self.file, FcntlArg::F_OFD_SETLK(&Self::range(lock, libc::F_UNLCK)));
    }

    /// Whether somebody holds this lock through another opening of the object.
    pub fn is_locked(&self, lock: Lock) -> bool {
        let mut range = Self::range(lock, libc::F_WRLCK);
        fcntl(&self.file, FcntlArg::F_OFD_GETLK(&mut range)).is_ok() && range.l_type != libc::F_UNLCK as libc::c_short
    }

    fn bell(&self) -> &AtomicU32 {
        &self.words()[Header::Bell as usize / 4]
    }

    /// Wakes the driver's watcher, from any process, with one system call that never waits.
    pub fn ring(&self) {
        self.bell().store(self.bell_count().wrapping_add(1), Ordering::Release);
        // SAFETY: FUTEX_WAKE only uses the address, which is that of a mapped word.
        unsafe { libc::syscall(libc::SYS_futex, self.bell().as_ptr(), libc::FUTEX_WAKE, 1) };
    }

    pub fn bell_count(&self) -> u32 {
        self.bell().load(Ordering::Acquire)
    }

    /// Sleeps until this time on `CLOCK_MONOTONIC`, unless the bell rings or has rung since `count`.
    pub fn wait_for_bell(&self, count: u32, deadline: Duration) {
        // This call takes two longs, also on a 32-bit target whose C library has 64-bit seconds.
        let time = [deadline.as_secs() as libc::c_long, deadline.subsec_nanos() as libc::c_long];
        let deadline = time.as_ptr();
        let (word, unused) = (self.bell().as_ptr(), std::ptr::null::<u32>());
        // SAFETY: the word is mapped and the deadline outlives the call; the kernel writes to neither.
        unsafe { libc::syscall(libc::SYS_futex, word, libc::FUTEX_WAIT_BITSET, count, deadline, unused, u32::MAX) };
    }
}
