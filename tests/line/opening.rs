//! Opening, refusing, retuning and restoring.

use std::fs::{File, Permissions};
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;

use nix::sys::termios::{BaudRate, InputFlags, LocalFlags, SetArg, cfgetospeed, tcgetattr, tcsetattr};

use super::*;

/// The kernel's own view, through the master.
#[allow(unsafe_code)]
fn termios2(pty: &Pty) -> libc::termios2 {
    // SAFETY: the structure is made of integers, and is what TCGETS2 writes.
    unsafe {
        let mut termios = std::mem::zeroed();
        assert_eq!(libc::ioctl(pty.file().as_raw_fd(), libc::TCGETS2, &raw mut termios), 0);
        termios
    }
}

fn refusal(settings: Settings) -> (OpenErrorKind, String) {
    let mut line = Line::new(settings);
    let error = forbid(|| line.open()).unwrap_err();
    assert!(!line.is_open() && line.fd().is_none());
    let message = error.explain(line.settings());
    assert!(message.starts_with(line.settings().device.to_str().unwrap()), "{message}");
    (error.kind(), message)
}

#[test]
fn a_cooked_port_is_made_raw_and_put_back() {
    let pty = Pty::new();
    let mut cooked = tcgetattr(pty.file()).unwrap();
    cooked.local_flags |= LocalFlags::ICANON | LocalFlags::ECHO | LocalFlags::ISIG;
    cooked.input_flags |= InputFlags::ICRNL | InputFlags::IXON | InputFlags::ISTRIP;
    tcsetattr(pty.file(), SetArg::TCSANOW, &cooked).unwrap();
    let mut line = Line::new(settings(pty.path()));
    line.open().unwrap();
    assert_eq!(cfgetospeed(&tcgetattr(pty.file()).unwrap()), BaudRate::B115200);
    let all: Vec<u8> = (0..=255).collect();
    pty.write(&all);
    assert_eq!(receive(&mut line, 256), plain(&all));
    send(&mut line, &all);
    assert_eq!(pty.read_exact(256), all);
    forbid(|| line.close());
    assert_eq!(tcgetattr(pty.file()).unwrap(), cooked);
}

#[test]
fn any_rate_and_format_is_taken_by_a_pty() {
    for (baud, format) in [(50, "5N2"), (14_400, "7O1"), (76_800, "8M1"), (187_500, "6S2"), (12_000_000, "8N1")] {
        let (pty, _line) = opened(|settings| (settings.baud, settings.format) = (baud, format.parse().unwrap()));
        let termios = termios2(&pty);
        assert_eq!((termios.c_ispeed, termios.c_ospeed), (baud, baud));
        assert_eq!(termios.c_cflag & libc::CSTOPB != 0, format.ends_with('2'));
        assert_eq!(termios.c_iflag, libc::INPCK | libc::PARMRK);
    }
}

#[test]
fn input_from_before_the_open_is_dropped() {
    let (pty, mut line) = opened(|_| ());
    line.close();
    pty.write(b"stale");
    line.open().unwrap();
    pty.write(b"new");
    assert_eq!(receive(&mut line, 3), plain(b"new"));
}

#[test]
fn a_second_user_is_refused_and_changes_nothing() {
    let (pty, line) = opened(|_| ());
    let second = Settings { baud: 300, ..settings(pty.path()) };
    let (kind, message) = refusal(second.clone());
    assert_eq!(kind, OpenErrorKind::Busy);
    assert!(message.contains("fuser"), "{message}");
    assert_eq!(termios2(&pty).c_ospeed, 115_200);
    drop(line);
    Line::new(second).open().unwrap();
}

#[test]
#[allow(unsafe_code)]
fn another_programs_exclusive_mode_is_respected_even_by_root() {
    let pty = Pty::new();
    let other = Pty::open(pty.path());
    // SAFETY: the request has no argument.
    assert_eq!(unsafe { libc::ioctl(other.file().as_raw_fd(), libc::TIOCEXCL) }, 0);
    assert_eq!(refusal(settings(pty.path())).0, OpenErrorKind::Busy);
}

#[test]
fn what_is_no_port_says_so() {
    let directory = tempfile::tempdir().unwrap();
    let file = directory.path().join("file");
    let (kind, message) = refusal(settings(&file));
    assert_eq!(kind, OpenErrorKind::Missing);
    assert!(message.contains("does not exist"), "{message}");
    File::create(&file).unwrap();
    for path in [&file, directory.path()] {
        let (kind, message) = refusal(settings(path));
        assert_eq!(kind, OpenErrorKind::Unsupported);
        assert!(message.contains("not a serial port"), "{message}");
    }
}

#[test]
fn a_forbidden_port_names_the_cure() {
    let pty = Pty::new();
    std::fs::set_permissions(pty.path(), Permissions::from_mode(0o060)).unwrap();
    let is_root = nix::unistd::geteuid().is_root();
    if is_root {
        std::os::unix::fs::chown(pty.path(), None, Some(54_321)).unwrap();
    }
    let settings = settings(pty.path());
    let as_nobody = move || {
        // This holds for one thread only, and takes root's right to open everything.
        nix::unistd::setfsuid(65_534.into());
        refusal(settings)
    };
    let (kind, message) = std::thread::spawn(as_nobody).join().unwrap();
    assert_eq!(kind, OpenErrorKind::Forbidden);
    assert!(message.contains(if is_root { "usermod -aG 54321" } else { "group" }), "{message}");
}

#[test]
fn rs485_on_a_port_without_it_is_refused_and_leaves_the_port_alone() {
    let pty = Pty::new();
    let before = tcgetattr(pty.file()).unwrap();
    for (switching, cure) in [(Switching::Kernel, "`rs485 = \"rts\"`"), (Switching::Rts, "no RTS line")] {
        let (rts_on_send, delay_before, delay_after, termination, receive_during_send) = Default::default();
        let rs485 = Rs485 { switching, rts_on_send, delay_before, delay_after, termination, receive_during_send };
        let (kind, message) = refusal(Settings { rs485: Some(rs485), ..settings(pty.path()) });
        assert_eq!(kind, OpenErrorKind::Unsupported);
        assert!(message.contains(cure), "{message}");
        assert_eq!(tcgetattr(pty.file()).unwrap(), before);
    }
}

#[test]
fn reconfiguring_keeps_the_port_open_and_locked() {
    let (pty, mut line) = opened(|_| ());
    line.reconfigure(Settings { baud: 1200, flow: Flow::RtsCts, ..settings(pty.path()) }).unwrap();
    assert_eq!(termios2(&pty).c_ospeed, 1200);
    assert_ne!(termios2(&pty).c_cflag & libc::CRTSCTS, 0);
    assert_eq!(refusal(settings(pty.path())).0, OpenErrorKind::Busy);
    let start = now();
    assert!(line.send(&[0; 12]).unwrap().wake.is_none_or(|end| end >= start + Duration::from_millis(110)));

    line.close();
    assert_eq!(termios2(&pty).c_ospeed, 38_400);
    line.reconfigure(Settings { baud: 4800, ..settings(pty.path()) }).unwrap();
    line.open().unwrap();
    assert_eq!(termios2(&pty).c_ospeed, 4800);
}
