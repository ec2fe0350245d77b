//! Implementations that we did not write, as test partners. tests/peers/fetch.sh puts them into target/peers.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, channel};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

/// A file in tests/peers.
pub fn script(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/peers").join(name)
}

/// A file in target/peers. The script takes its own lock, and returns at once if all is there.
fn fetched(name: &str) -> PathBuf {
    static RESULT: OnceLock<std::process::Output> = OnceLock::new();
    let output = RESULT.get_or_init(|| Command::new("bash").arg(script("fetch.sh")).output().expect("no bash"));
    assert!(output.status.success(), "tests/peers/fetch.sh failed:\n{}", String::from_utf8_lossy(&output.stderr));
    Path::new(env!("CARGO_MANIFEST_DIR")).join("target/peers").join(name)
}

/// A Python that has pymodbus, pyserial, turboctl and blark.
pub fn python() -> PathBuf {
    fetched("venv/bin/python")
}

pub fn cmake() -> Command {
    Command::new(fetched("venv/bin/cmake"))
}

pub fn mbpoll() -> PathBuf {
    fetched("bin/mbpoll")
}

/// What a C compiler needs, after the source files, for `#include <modbus.h>` and to link libmodbus.
pub fn libmodbus_flags() -> Vec<String> {
    std::fs::read_to_string(fetched("libmodbus.flags")).unwrap().lines().map(String::from).collect()
}

/// A program that says `ready` and then talks in lines. It is killed when dropped.
pub struct Partner {
    child: Child,
    lines: Receiver<String>,
}

impl Partner {
    /// Long enough for Python to start on a machine that is busy compiling.
    const PATIENCE: Duration = Duration::from_secs(60);

    #[track_caller]
    pub fn start(command: &mut Command) -> Self {
        let spawned = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("{command:?}: {error}"));
        let (stdout, (sender, lines)) = (BufReader::new(child.stdout.take().unwrap()), channel());
        std::thread::spawn(move || stdout.lines().map_while(Result::ok).try_for_each(|line| sender.send(line)));
        if let Some(stderr) = child.stderr.take() {
            // Printed this way, it is shown only if the test fails.
            std::thread::spawn(|| {
                BufReader::new(stderr).lines().map_while(Result::ok).for_each(|it| eprintln!("{it}"))
            });
        }
        let partner = Self { child, lines };
        let first = partner.line();
        assert!(first.starts_with("ready"), "{command:?} said {first:?}");
        partner
    }

    pub fn pid(&self) -> Pid {
        Pid::from_raw(self.child.id() as i32)
    }

    #[track_caller]
    pub fn line(&self) -> String {
        self.lines.recv_timeout(Self::PATIENCE).expect("the partner ended or fell silent")
    }

    #[track_caller]
    pub fn ask(&self, line: &str) -> String {
        writeln!(self.child.stdin.as_ref().unwrap(), "{line}").unwrap();
        self.line()
    }

    #[track_caller]
    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        kill(self.pid(), signal).unwrap();
        self.wait(signal.as_str())
    }

    /// Closes its input, and waits for its end.
    #[track_caller]
    pub fn finish(&mut self) -> ExitStatus {
        self.child.stdin.take();
        self.wait("the end of its input")
    }

    #[track_caller]
    fn wait(&mut self, cause: &str) -> ExitStatus {
        let limit = Instant::now() + Self::PATIENCE;
        loop {
            if let Some(status) = self.child.try_wait().unwrap() {
                return status;
            }
            assert!(Instant::now() < limit, "the partner ignored {cause}");
            std::thread::sleep(Duration::from_millis(2));
        }
    }
}

impl Drop for Partner {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// A pymodbus slave. Each unit has `coil`, `discrete`, `holding` and `input` at addresses 0 to 9999, all zero at first.
pub struct Pymodbus(Partner);

impl Pymodbus {
    pub fn rtu(device: &Path, units: &[u8]) -> Self {
        Self::start(device, "rtu", units)
    }

    pub fn ascii(device: &Path, units: &[u8]) -> Self {
        Self::start(device, "ascii", units)
    }

    fn start(device: &Path, framer: &str, units: &[u8]) -> Self {
        let mut command = Command::new(python());
        command.arg(script("pymodbus_slave.py")).arg(device).arg(framer).args(units.iter().map(u8::to_string));
        Self(Partner::start(&mut command))
    }

    #[track_caller]
    fn ask(&self, request: Value) -> Value {
        let mut answer: Value = serde_json::from_str(&self.0.ask(&request.to_string())).unwrap();
        assert!(answer["error"].is_null(), "pymodbus refused {request}: {}", answer["error"]);
        answer["values"].take()
    }

    /// Sets registers, or bits from 0 and 1.
    #[track_caller]
    pub fn set(&self, unit: u8, table: &str, address: u16, cells: &[u16]) {
        self.ask(json!({ "unit": unit, "table": table, "address": address, "values": cells }));
    }

    #[track_caller]
    pub fn get(&self, unit: u8, table: &str, address: u16, count: usize) -> Vec<u16> {
        let cells = self.ask(json!({ "unit": unit, "table": table, "address": address, "count": count }));
        serde_json::from_value(cells).unwrap()
    }

    /// Sets a JSON list of values. `kind` and `order` are as in a configuration: `"f32"`, `"cdab"`.
    #[track_caller]
    pub fn set_typed(&self, unit: u8, table: &str, address: u16, kind: &str, order: &str, values: Value) {
        self.ask(json!({
            "unit": unit, "table": table, "address": address, "type": kind, "order": order, "values": values,
        }));
    }

    /// A JSON list of `count` values.
    #[track_caller]
    pub fn get_typed(&self, unit: u8, table: &str, address: u16, kind: &str, order: &str, count: usize) -> Value {
        self.ask(json!({
            "unit": unit, "table": table, "address": address, "type": kind, "order": order, "count": count,
        }))
    }

    /// The values of function 6 since the last call, oldest first.
    pub fn written(&self) -> Vec<u16> {
        serde_json::from_value(self.ask(json!({ "written": true }))).unwrap()
    }

    /// The requests since the last call, oldest first: unit, function code and address.
    pub fn requests(&self) -> Vec<(u8, u8, u16)> {
        serde_json::from_value(self.ask(json!({ "requests": true }))).unwrap()
    }
}
