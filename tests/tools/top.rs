//! `ttyplc top`, on a pty with a terminal emulator behind it.

use std::fs::File;
use std::num::NonZero;
use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use nix::sys::termios::{LocalFlags, tcgetattr};
use ttyplc::image::format::{HEADER_SIZE, Status};

use crate::kit::{READ, Responder, Running, on_pty, poke, rtu};
use crate::support::pty::{PATIENCE, Pty};
use crate::support::rig::{Rig, fails, port, succeeds};

const DOWN: &[u8] = b"\x1b[B";
const END: &[u8] = b"\x1b[F";

struct Terminal {
    top: Running,
    pty: Pty,
    parser: vt100::Parser,
}

fn cells(count: u16) -> NonZero<u16> {
    NonZero::new(count).unwrap()
}

fn stty(pty: &Pty, words: &str) {
    succeeds(Command::new("stty").arg("-F").arg(pty.path()).args(words.split(' ')));
}

impl Terminal {
    fn start(rig: &Rig) -> Self {
        let pty = Pty::new();
        stty(&pty, "sane cols 80 rows 24");
        let open = || File::options().read(true).write(true).custom_flags(libc::O_NOCTTY).open(pty.path()).unwrap();
        let mut command = Command::new("setsid");
        command.args(["--ctty", env!("CARGO_BIN_EXE_ttyplc"), "top", &rig.name]).env_remove("NO_COLOR");
        let top = Running(command.stdin(open()).stdout(open()).stderr(open()).spawn().unwrap());
        Self { top, pty, parser: vt100::Parser::new(cells(24), cells(80), 0) }
    }

    fn resize(&mut self, columns: u16, rows: u16) {
        self.parser.screen_mut().set_size(cells(rows), cells(columns));
        stty(&self.pty, &format!("cols {columns} rows {rows}"));
    }

    #[track_caller]
    fn until(&mut self, what: &str, holds: impl Fn(&vt100::Screen) -> bool) {
        let start = Instant::now();
        while !holds(self.parser.screen()) {
            assert!(start.elapsed() < PATIENCE, "no {what} in\n{}", self.parser.screen().contents());
            self.parser.process(&self.pty.read_for(Duration::from_millis(10)));
        }
    }

    /// Waits for a row that has all these words.
    #[track_caller]
    fn shows(&mut self, words: &[&str]) {
        let has = |row: String| words.iter().all(|word| row.contains(word));
        self.until(&format!("{words:?}"), |screen| screen.rows(0, screen.size().1.get()).any(has));
    }

    #[track_caller]
    fn ends_in_order(&mut self) {
        self.until("ordinary screen", |screen| !screen.alternate_screen() && !screen.hide_cursor());
        assert_eq!(self.top.status(), Some(0));
        assert!(tcgetattr(self.pty.file()).unwrap().local_flags.contains(LocalFlags::ICANON | LocalFlags::ECHO));
    }
}

#[test]
fn it_shows_a_line_and_follows_its_driver() {
    let silent = "[[port.read]]\nname = 'absent'\nunit = 2\ntable = 'input'\naddress = 0";
    let (pty, rig) = on_pty(&format!("protocol = 'modbus-rtu-master'\nreply_timeout_ms = 100\n{READ}\n{silent}"));
    let _line =
        Responder::start(pty, 8, |_, request| if request[0] == 1 { rtu(&[1, 3, 4, 0, 7, 1, 0]) } else { Vec::new() });
    let mut driver = rig.run();
    let mut terminal = Terminal::start(&rig);
    terminal.shows(&["line", "modbus-rtu-master", "19200 8E1", "run", "%"]);
    terminal.shows(&["level", "good", "7 256"]);
    terminal.shows(&["absent", "timeout"]);
    terminal.shows(&["2 ", "dead"]);
    terminal.shows(&["timeouts"]);
    terminal.until("histogram", |screen| screen.contents().contains('\u{2588}'));
    terminal.pty.write(&[b"\t", DOWN].concat());
    terminal.shows(&["Last fault of unit 2"]);

    driver.stop(Signal::SIGKILL);
    terminal.shows(&["driver lost"]);
    terminal.shows(&["level", "driver-lost", "7 256"]);
    std::fs::write(&rig.config, std::fs::read_to_string(&rig.config).unwrap().replace("level", "height")).unwrap();
    let driver = rig.run();
    terminal.shows(&[&format!("driver {}", driver.pid())]);
    terminal.shows(&["height", "good", "7 256"]);
    terminal.pty.write(b"q");
    terminal.ends_in_order();
}

#[test]
fn long_lists_scroll_at_any_size() {
    let serve =
        |index| format!("[[port.serve]]\nname = 'v{index}'\ntable = 'holding'\naddress = {}\ncount = 99\n", 99 * index);
    let ports = (0..12).map(|index| {
        let variables: String =
            (0..if index == 11 { 300 } else { 1 }).map(|at| serve(at).replace("'v", &format!("'p{index}v"))).collect();
        let keys = format!("optional = true\nprotocol = 'modbus-rtu-slave'\nunit = 1\n{variables}");
        port(&format!("port{index}"), format!("/nowhere/{index}").as_ref(), &keys)
    });
    let rig = Rig::new(&ports.collect::<String>());
    let _driver = rig.run();
    let mut terminal = Terminal::start(&rig);
    terminal.shows(&["Ports 1-4 of 12"]);
    terminal.pty.write(END);
    terminal.shows(&["port11", "missing"]);
    terminal.pty.write(&[b"\t\t", END].concat());
    terminal.shows(&["p11v299", "0 \u{2026}"]);
    terminal.resize(132, 80);
    terminal.shows(&["port0 ", "missing"]);
    terminal.resize(20, 5);
    terminal.shows(&["60x16"]);
    terminal.resize(60, 16);
    terminal.shows(&["p11v299"]);
    terminal.shows(&["port11", "missing"]);
    terminal.top.signal(Signal::SIGTERM);
    terminal.ends_in_order();
}

#[test]
fn control_characters_in_an_image_never_reach_the_terminal() {
    let (_pty, rig) = on_pty("protocol = 'stx-etx'");
    let mut driver = rig.run();
    assert!(fails(&mut rig.command("top")).contains("needs a terminal"));
    let protocol = rig.attach().layout().ports[0].status + Status::Protocol as usize;
    driver.stop(Signal::SIGKILL);
    poke(&rig, protocol, b"odd\x1b[2J");
    assert!(succeeds(&mut rig.command("status")).contains("port line: odd, 9600"));
    Terminal::start(&rig).shows(&["line", " odd ", "9600"]);

    poke(&rig, HEADER_SIZE, b"\x1b");
    for error in
        [fails(&mut rig.command("top")), fails(&mut rig.command("status")), fails(rig.command("trace").arg("line"))]
    {
        assert!(error.contains("damaged") && !error.contains('\x1b'), "{error:?}");
    }
}
