//! `ttyplc run`: the driver in a process of its own.

use std::io::{self, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use nix::sys::mman::{MlockAllFlags, mlockall};
use ttyplc::{DeviceState, Driver, Fault, Image, Link, Named, Port, RunState};

#[derive(clap::Args)]
pub struct Args {
    /// The configuration file
    config: PathBuf,
}

pub fn run(args: &Args) -> Result<()> {
    let plan = crate::common::load(&args.config)?;
    let endings = crate::interrupt::block_endings()?;
    let driver = Driver::start_alone(&plan)?;
    let image = Image::attach(plan.image_name())?;
    let is_real_time = plan.ports.iter().any(|port| port.scheduling.priority.is_some());
    let unlocked = is_real_time.then(|| mlockall(MlockAllFlags::MCL_CURRENT).err()).flatten();
    // All printing is apart, so that a full or closed pipe can neither end the driver nor delay its end.
    std::thread::Builder::new().name("ttyplc-log".into()).spawn(move || {
        if let Some(errno) = unlocked {
            let cure = "raise `ulimit -l`, or LimitMEMLOCK in a systemd unit";
            let _ =
                writeln!(io::stderr(), "warning: memory is not locked ({errno}), so paging can delay a port; {cure}");
        }
        report(&image, plan.image_name());
    })?;
    endings.wait()?;
    drop(driver);
    Ok(())
}

fn report(image: &Image, name: &str) {
    let ports: Vec<_> = image.ports().collect();
    let _ = writeln!(io::stdout(), "ready: image {name}, {} port(s)", ports.len());
    if let Err(error) = tell_systemd() {
        let _ = writeln!(io::stderr(), "cannot tell systemd that the image is ready: {error}");
    }
    let mut known: Vec<_> = ports.iter().map(Known::new).collect();
    loop {
        for (port, known) in ports.iter().zip(&mut known) {
            for news in known.update(port) {
                let _ = writeln!(io::stderr(), "port {}: {news}", port.layout().name);
            }
        }
        std::thread::sleep(Duration::from_millis(250));
    }
}

/// For a unit of `Type=notify`.
fn tell_systemd() -> io::Result<()> {
    let Some(socket) = std::env::var_os("NOTIFY_SOCKET") else { return Ok(()) };
    let address = match socket.as_encoded_bytes() {
        [b'@', name @ ..] => SocketAddr::from_abstract_name(name)?,
        _ => SocketAddr::from_pathname(&socket)?,
    };
    UnixDatagram::unbound()?.send_to_addr(b"READY=1", &address).map(drop)
}

/// What has been said of a port so far.
struct Known {
    state: RunState,
    link: Link,
    dead: Vec<bool>,
}

impl Known {
    fn new(port: &Port) -> Self {
        Self { state: RunState::Run, link: Link::Up, dead: vec![false; port.layout().device_count] }
    }

    fn update(&mut self, port: &Port) -> Vec<String> {
        let status = port.status();
        let mut news = Vec::new();
        if (status.link, status.fault) == (Link::Closed, Fault::DRIVER_LOST) {
            // That is our own shutdown.
            return news;
        }
        if std::mem::replace(&mut self.link, status.link) != status.link {
            news.push(match status.link {
                Link::Up => "the serial device is open".into(),
                Link::Closed => status.fault.to_string(),
                link => format!("the serial device is {}; trying again", link.name()),
            });
        }
        if std::mem::replace(&mut self.state, status.state) != status.state {
            news.push(match status.state {
                RunState::Run => "RUN".into(),
                RunState::Stop => "STOP; safe values until a host says RUN".into(),
                RunState::Tripped => "the host missed `watchdog_ms`; safe values until it says RUN".into(),
            });
        }
        for (device, dead) in port.devices().zip(&mut self.dead).filter(|_| status.link == Link::Up) {
            match (std::mem::replace(dead, device.state == DeviceState::Dead), *dead) {
                (false, true) => news.push(format!("device {} is lost: {}", device.address, device.fault)),
                (true, false) => news.push(format!("device {} answers again", device.address)),
                _ => {}
            }
        }
        news
    }
}
