//! Who has a device open, found in /proc without opening it.

use std::collections::BTreeMap;
use std::fmt;
use std::fs::{self, Metadata};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::Path;

use nix::sys::stat::{major, minor};

pub struct Holder {
    pub pid: u32,
    pub name: String,
    /// Whether it has the lock that ttyplc needs.
    pub locks: bool,
    /// Whether the device is a pty and this process has its other end.
    pub is_far_end: bool,
}

impl fmt::Display for Holder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "process {} ({})", self.pid, self.name)
    }
}

pub struct Holders {
    pub found: Vec<Holder>,
    /// Processes whose open files this user may not see.
    pub hidden: usize,
}

pub fn is_pty(device: &Metadata) -> bool {
    matches!(major(device.rdev()), 136..=143)
}

pub fn find(proc: &Path, device: &Metadata) -> Holders {
    let locks = fs::read_to_string(proc.join("locks")).unwrap_or_default();
    let mut locks_by_pid: BTreeMap<u32, bool> = lockers(&locks, device).map(|pid| (pid, true)).collect();
    let mut hidden = 0;
    for process in fs::read_dir(proc).into_iter().flatten().flatten() {
        let Some(pid) = process.file_name().to_str().and_then(|name| name.parse().ok()) else { continue };
        match has_open(&process.path(), device) {
            Ok(true) => _ = locks_by_pid.entry(pid).or_insert(false),
            Ok(false) => {}
            Err(error) => hidden += usize::from(error.kind() == std::io::ErrorKind::PermissionDenied),
        }
    }
    let holder = |(pid, locks): (u32, bool)| {
        let process = proc.join(pid.to_string());
        let name = fs::read(process.join("comm")).unwrap_or_else(|_| b"name unknown".into());
        let name = name.trim_ascii().escape_ascii().to_string();
        let is_far_end = is_pty(device) && has_master(&process, device);
        // A child has its parent's files only until it starts its own program.
        (locks || has_open(&process, device).unwrap_or(false)).then_some(Holder { pid, name, locks, is_far_end })
    };
    Holders { found: locks_by_pid.into_iter().filter_map(holder).collect(), hidden }
}

fn has_open(process: &Path, device: &Metadata) -> std::io::Result<bool> {
    // The list can be open to us while its links are not.
    for file in fs::read_dir(process.join("fd"))?.flatten() {
        match fs::read_link(file.path()) {
            // Only what lies in /dev is looked at: a file on a dead network mount would block.
            Ok(target) if target.starts_with("/dev") && is_same(&file.path(), device) => return Ok(true),
            Err(error) if error.kind() == std::io::ErrorKind::PermissionDenied => return Err(error),
            _ => {}
        }
    }
    Ok(false)
}

/// Anybody may read this list, so a lock shows even if its process is hidden.
fn lockers<'a>(locks: &'a str, device: &Metadata) -> impl Iterator<Item = u32> + 'a {
    let file = format!("{:02x}:{:02x}:{}", major(device.dev()), minor(device.dev()), device.ino());
    locks.lines().filter_map(move |line| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [_, "FLOCK", _, _, pid, locked, ..] if locked == file => pid.parse().ok(),
        _ => None,
    })
}

fn is_same(descriptor: &Path, device: &Metadata) -> bool {
    fs::metadata(descriptor).is_ok_and(|open| {
        // Each container numbers its ptys anew.
        open.file_type().is_char_device()
            && open.rdev() == device.rdev()
            && (!is_pty(device) || open.dev() == device.dev())
    })
}

fn has_master(process: &Path, pty: &Metadata) -> bool {
    let line = format!("tty-index:\t{}", minor(pty.rdev()));
    let mut files = fs::read_dir(process.join("fdinfo")).into_iter().flatten().flatten();
    files.any(|file| fs::read_to_string(file.path()).is_ok_and(|text| text.lines().any(|found| found == line)))
}
