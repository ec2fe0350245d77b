//! Keeps the library's descriptors out of the places of standard input, output and error.

use std::os::fd::{AsRawFd, OwnedFd};

use nix::errno::Errno;

/// In a host that has closed those three, a new descriptor gets one of their numbers. What the host
/// then prints would go onto the line, or over the image.
pub fn above_standard(fd: OwnedFd) -> nix::Result<OwnedFd> {
    if fd.as_raw_fd() > libc::STDERR_FILENO {
        return Ok(fd);
    }
    // The copy gets a number from 3 on, and is closed by `exec`.
    fd.try_clone().map_err(|error| Errno::try_from(error).unwrap_or(Errno::EMFILE))
}
