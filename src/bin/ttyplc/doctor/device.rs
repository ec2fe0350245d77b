//! Findings about the device. Only [`probe`] opens it.

use std::fs::{self, Metadata};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::Duration;

use nix::errno::Errno;
use nix::sys::stat::{major, minor};
use nix::unistd::{AccessFlags, eaccess};
use ttyplc::line::{Flow, Format, Line, OpenError, Parity, Rs485, Settings};

use super::{Args, Finding, Level, read};
use crate::holders::{self, Holder, Holders, is_pty};

pub fn examine(args: &Args) -> Vec<Finding> {
    let path = &args.device;
    let file = match fs::metadata(path) {
        Ok(file) if file.file_type().is_char_device() => file,
        Ok(_) => return vec![refusal("device", path, OpenError::NotTty)],
        Err(error) => return vec![refusal("device", path, Errno::from_raw(error.raw_os_error().unwrap_or(0)).into())],
    };
    let sys = args.root.join(format!("sys/dev/char/{}:{}", major(file.rdev()), minor(file.rdev())));
    if link_name(&sys.join("subsystem")).is_some_and(|class| class != "tty") {
        return vec![refusal("device", path, OpenError::NotTty)];
    }
    // The kernel makes ttyS files whether or not there is a UART, and gives those without one type 0.
    if read(sys.join("type")).is_some_and(|uart| uart == "0") {
        return vec![refusal("device", path, OpenError::NoHardware)];
    }
    let holders = holders::find(&args.root.join("proc"), &file);
    let mut findings = vec![identity(&args.root, path), permissions(path, &file)];
    findings.extend(users(&holders));
    findings.push(driver(&sys, &file));
    findings.extend(console(&sys));
    findings.push(match holders.found.first() {
        _ if !args.probe => Level::Note.of("RS-485", "not tried, since that opens the port").cure("add --probe"),
        Some(holder) => Level::Problem
            .of("RS-485", format!("not probed: the port is in use by {holder}"))
            .cure("stop that program, or leave out --probe"),
        None => probe(path),
    });
    findings.extend([latency_timer(&sys), fifo_trigger(&sys)]);
    findings
}

fn settings(device: &Path) -> Settings {
    Settings {
        device: device.into(),
        baud: 9600,
        format: Format { data_bits: 8, parity: Parity::None, stop_bits: 1 },
        flow: Flow::None,
        rs485: None,
        echo: false,
        send_timeout: Duration::from_secs(1),
    }
}

/// What the driver would say if it met this error.
fn refusal(topic: &'static str, path: &Path, error: OpenError) -> Finding {
    let message = error.explain(&settings(path));
    let rest = message.strip_prefix(&format!("{} ", path.display())).unwrap_or(&message);
    match rest.split_once(": ") {
        Some((cause, cure)) => Level::Problem.of(topic, format!("it {cause}")).cure(cure),
        None => Level::Problem.of(topic, format!("it {rest}")),
    }
}

fn link_name(link: &Path) -> Option<String> {
    Some(fs::read_link(link).ok()?.file_name()?.to_string_lossy().into())
}

fn identity(root: &Path, path: &Path) -> Finding {
    let real = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    if path.is_symlink() {
        return Level::Ok.of("device", format!("{} is {}", path.display(), real.display()));
    }
    let mut names =
        fs::read_dir(root.join("dev/serial/by-id")).into_iter().flatten().flatten().map(|entry| entry.path());
    match names.find(|name| fs::canonicalize(name).is_ok_and(|target| target == real)) {
        Some(name) => Level::Note
            .of("device", format!("{} may get another number when it is plugged in again", path.display()))
            .cure(format!("set `device = \"{}\"`", name.display())),
        None => Level::Ok.of("device", path.display().to_string()),
    }
}

fn permissions(path: &Path, file: &Metadata) -> Finding {
    match eaccess(path, AccessFlags::R_OK | AccessFlags::W_OK) {
        Ok(()) => {
            Level::Ok.of("permissions", format!("this user may read and write it (mode {:04o})", file.mode() & 0o7777))
        }
        Err(_) => refusal("permissions", path, OpenError::Forbidden),
    }
}

fn users(holders: &Holders) -> Vec<Finding> {
    let finding = |holder: &Holder| match holder {
        Holder { locks: true, .. } => {
            Level::Warning.of("holder", format!("{holder} has it open and locked")).cure(stop(holder))
        }
        Holder { is_far_end: true, .. } => Level::Note.of("holder", format!("{holder} has both ends of this pty open")),
        _ => Level::Warning
            .of("holder", format!("{holder} has it open, and may take bytes or change settings"))
            .cure(stop(holder)),
    };
    let mut findings: Vec<_> = holders.found.iter().map(finding).collect();
    if findings.is_empty() {
        findings.push(match holders.hidden {
            0 => Level::Ok.of("holder", "no process has it open"),
            hidden => Level::Note
                .of("holder", format!("no lock, but the files of {hidden} processes are hidden from this user"))
                .cure("run this as root to see them"),
        });
    }
    findings
}

fn stop(holder: &Holder) -> String {
    match holder.name.as_str() {
        "ttyplc" => "if that is your driver, `ttyplc status` and `ttyplc trace` show the line; if not, stop it".into(),
        "ModemManager" => {
            "give the adapter ENV{ID_MM_DEVICE_IGNORE}=\"1\" in a udev rule, or remove ModemManager".into()
        }
        "agetty" | "getty" | "login" => "end the login service: `systemctl mask --now serial-getty@TTY.service`".into(),
        _ => format!("stop it; `ps -fp {}` tells more", holder.pid),
    }
}

fn driver(sys: &Path, file: &Metadata) -> Finding {
    let device = fs::canonicalize(sys.join("device")).unwrap_or_else(|_| PathBuf::new());
    // Newer kernels put two devices of the serial core between a tty and its hardware.
    let mut drivers =
        device.ancestors().filter(|path| path.is_absolute()).map_while(|path| link_name(&path.join("driver")));
    match drivers.find(|name| name != "port" && name != "ctrl") {
        Some(name) => Level::Ok.of("driver", name),
        None if is_pty(file) => Level::Note.of("driver", "a pty: it has no rate, parity or RTS"),
        None => Level::Note
            .of("driver", "/sys names none; this may be no serial port")
            .cure("check `device`, or add --probe"),
    }
}

fn console(sys: &Path) -> Option<Finding> {
    let finding = Level::Warning.of("console", "the kernel prints its messages on this port");
    (read(sys.join("console"))? == "Y").then(|| finding.cure("take its `console=` off the kernel's command line"))
}

/// Asks for the kernel's RS-485 mode as the driver would. Closing puts everything back.
fn probe(path: &Path) -> Finding {
    match Line::new(Settings { rs485: Some(Rs485::KERNEL), ..settings(path) }).open() {
        Ok(()) => Level::Ok.of("RS-485", "the driver has RS-485 mode, for `rs485 = \"kernel\"`"),
        Err(OpenError::NoRs485) => Level::Note
            .of("RS-485", "the driver has no RS-485 mode")
            .cure("none if the adapter switches direction by itself; `rs485 = \"rts\"` if RTS switches it"),
        Err(error) => refusal("RS-485", path, error),
    }
}

fn latency_timer(sys: &Path) -> Finding {
    const TOPIC: &str = "latency timer";
    let path = sys.join("device/latency_timer");
    match read(&path).and_then(|text| text.parse::<u32>().ok()) {
        None => Level::Ok.of(TOPIC, "the driver has none"),
        Some(ms @ ..=1) => Level::Ok.of(TOPIC, format!("{ms} ms")),
        Some(ms) => {
            Level::Warning.of(TOPIC, format!("the adapter holds received bytes back for up to {ms} ms")).cure(format!(
                "ttyplc asks for 1 ms while it has the port; if this shows even then, `echo 1 > {}`",
                path.display()
            ))
        }
    }
}

fn fifo_trigger(sys: &Path) -> Finding {
    const TOPIC: &str = "FIFO trigger";
    let path = sys.join("rx_trig_bytes");
    match read(&path).and_then(|text| text.parse::<u32>().ok()) {
        None => Level::Ok.of(TOPIC, "the driver has no such setting"),
        Some(..=1) => Level::Ok.of(TOPIC, "1 byte"),
        Some(bytes) => Level::Warning
            .of(
                TOPIC,
                format!("the UART interrupts at {bytes} bytes, so the end of a frame shows some characters late"),
            )
            .cure(format!("`echo 1 > {}`, at the cost of more interrupts", path.display())),
    }
}
