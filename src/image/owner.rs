//! The driver's hold on its image: making it, taking it over, and leaving it.

use std::os::unix::fs::{MetadataExt, PermissionsExt, fchown};
use std::sync::atomic::Ordering::{Acquire, Release};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::{fs, io};

use nix::errno::Errno;
use nix::fcntl::{OFlag, posix_fallocate};
use nix::sys::mman::shm_unlink;
use nix::sys::signal::{SigSet, SigmaskHow};
use nix::unistd::{Group, Uid, getegid, geteuid, setfsuid};

use super::format::*;
use super::{Layout, Lock, Mapping, Memory};
use crate::config::ImagePlan;
use crate::error::{Error, SetupError};
use crate::protocol::Named;

/// The device and inode of each image that this process drives. The driver's process id in the header cannot
/// tell that, since processes in two containers often have the same.
static DRIVEN_HERE: Mutex<Vec<(u64, u64)>> = Mutex::new(Vec::new());

fn driven_here() -> MutexGuard<'static, Vec<(u64, u64)>> {
    DRIVEN_HERE.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Memory {
    pub fn is_driven_here(&self) -> bool {
        self.mapping.identity().is_some_and(|identity| driven_here().contains(&identity))
    }
}

/// An image that this process drives. Dropping it ends that.
pub struct OwnedImage {
    pub memory: Arc<Memory>,
    /// Counts the drivers that this image has had, and is never 0.
    pub epoch: u32,
    /// Whether the image outlives a failed start: one that was taken over may have hosts.
    keep: bool,
    spoiled: bool,
}

impl OwnedImage {
    /// Makes the image, or takes over one with the same layout whose driver is gone.
    pub fn acquire(plan: &ImagePlan, layout: Layout) -> Result<Self, SetupError> {
        let name = &plan.name;
        let system = |error: io::Error| Error::System.because(format!("cannot make image {name:?}: {error}"));
        // Each turn but the last ends with an old object gone, by our hand or by its driver's.
        for _ in 0..4 {
            let mut mapping = open_locked(name)?;
            let metadata = mapping.file().metadata().map_err(system)?;
            if metadata.nlink() == 0 {
                continue;
            }
            mapping.map().map_err(system)?;
            let keep = metadata.len() > 0;
            if keep && Layout::described_in(mapping.words()).as_ref() != Ok(&layout) {
                retire(name, &mapping);
                continue;
            }
            if !keep {
                let reserved = reserve(&mapping, layout.size).map_err(io::Error::from);
                reserved.and_then(|()| mapping.map()).map_err(system).inspect_err(|_| retire(name, &mapping))?;
            }
            let memory = Arc::new(Memory::new(name, mapping, layout));
            let epoch = memory.header(Header::Epoch).wrapping_add(1).max(1);
            driven_here().extend(memory.mapping.identity());
            let image = Self { epoch, memory, keep, spoiled: false };
            image.set_permissions(plan)?;
            return Ok(image);
        }
        Err(system(io::Error::other("something keeps replacing it")))
    }

    fn set_permissions(&self, plan: &ImagePlan) -> Result<(), SetupError> {
        let file = self.memory.mapping.file();
        // An image that is taken over may have been given to a group that is no longer wanted.
        let _ = fchown(file, None, Some(getegid().as_raw()));
        if let Some(group) = &plan.group {
            let fail = |why: &str| Error::Unsupported.because(format!("`group` {group:?} under [image] {why}"));
            let known = Group::from_name(group).ok().flatten().map(|group| group.gid.as_raw());
            let gid = known.or(group.parse().ok()).ok_or_else(|| fail("does not exist; add it with `groupadd`"))?;
            fchown(file, None, Some(gid)).map_err(|_| fail("cannot be given the image; join this user to it"))?;
        }
        let set = file.set_permissions(fs::Permissions::from_mode(plan.mode));
        set.map_err(|error| Error::System.because(format!("cannot set the image's `mode`: {error}")))
    }

    /// Lets hosts in. Every port's part must be up to date.
    pub fn activate(&mut self, plan: &ImagePlan, now_ms: u32) {
        let memory = &self.memory;
        memory.set_header(Header::ClockMs, now_ms);
        memory.set_header(Header::DriverPid, std::process::id());
        memory.set_header(Header::WatchdogMs, plan.watchdog.map_or(0, clock_ms));
        memory.set_header(Header::CloseTimeoutMs, clock_ms(plan.close_timeout));
        memory.set_header(Header::Epoch, self.epoch);
        memory.set_header(Header::Phase, Phase::Running.number());
        memory.layout.describe_in(memory.mapping.words());
        self.keep = false;
    }

    /// A thread of this driver may yet store to the image, so no other driver may take it over.
    pub fn spoil(&mut self) {
        self.spoiled = true;
    }
}

impl Drop for OwnedImage {
    /// An image that still has hosts stays, so that the next driver can carry on with them.
    fn drop(&mut self) {
        let memory = &self.memory;
        let mapped_host = memory.ports().any(|port| port.has_mapped_host());
        if !self.spoiled && (self.keep || mapped_host || memory.mapping.is_locked(Lock::Attached)) {
            memory.set_header(Header::Phase, Phase::Ended.number());
        } else {
            retire(&memory.name, &memory.mapping);
        }
        driven_here().retain(|identity| Some(*identity) != memory.mapping.identity());
        memory.mapping.unlock(Lock::Driver);
    }
}

/// Turns a full /dev/shm into an error now instead of a later SIGBUS.
fn reserve(mapping: &Mapping, size: usize) -> nix::Result<()> {
    // On tmpfs any signal, such as a host's timer, makes the call fail and undo its work.
    let mask = SigSet::all().thread_swap_mask(SigmaskHow::SIG_SETMASK)?;
    let result = posix_fallocate(mapping.file(), 0, size as _);
    mask.thread_set_mask().and(result)
}

/// New files belong to the file-system user, which a set-uid host such as LinuxCNC keeps apart from
/// its effective one. `setfsuid` with no valid user only tells which it is.
fn is_ours(owner: Uid) -> bool {
    owner == geteuid() || owner == setfsuid(Uid::from_raw(u32::MAX))
}

fn open_locked(name: &str) -> Result<Mapping, SetupError> {
    let foreign = || {
        let cure = "have its owner remove it, or choose another `name` under [image]";
        Error::ImageForbidden.because(format!("/dev/shm/{name} belongs to another user; {cure}"))
    };
    let system = |errno: Errno| Error::System.because(format!("cannot open image {name:?}: {errno}"));
    let mapping = match Mapping::open(name, OFlag::O_RDWR | OFlag::O_CREAT) {
        Err(Errno::EACCES) if fs::symlink_metadata(format!("/dev/shm/{name}")).is_ok() => return Err(foreign()),
        Err(Errno::EACCES) => {
            return Err(Error::ImageForbidden.because("this user may not make files in /dev/shm; give it mode 1777"));
        }
        opened => opened.map_err(system)?,
    };
    if !mapping.file().metadata().is_ok_and(|metadata| is_ours(Uid::from_raw(metadata.uid()))) {
        return Err(foreign());
    }
    if mapping.try_lock(Lock::Driver).map_err(system)? {
        return Ok(mapping);
    }
    let mut mapping = mapping;
    let pid = mapping.map().ok().and_then(|()| mapping.words().get(Header::DriverPid as usize / 4));
    let process = pid.map(|pid| format!(" (process {})", pid.load(Acquire))).unwrap_or_default();
    let cure = "stop it, attach to it instead, or choose another `name` under [image]";
    Err(Error::ImageInUse.because(format!("image {name:?} already has a driver{process}; {cure}")))
}

/// Tells the hosts that still map the object, and frees its name unless that has moved on.
fn retire(name: &str, mapping: &Mapping) {
    if let Some(phase) = mapping.words().get(Header::Phase as usize / 4) {
        phase.store(Phase::Retired.number(), Release);
    }
    if mapping.file().metadata().is_ok_and(|metadata| metadata.nlink() > 0) {
        let _ = shm_unlink(format!("/{name}").as_str());
    }
}
