//! Real drivers: in this process, as `ttyplc run`, and behind C programs that the Makefile builds.

use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};

use serde_json::Value;
use ttyplc::{Channel, Driver, Fault, Image, JobOptions, Plan, Quality, Variable};

use super::peers::Partner;
use super::pty::PATIENCE;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A configuration file with an image name of its own. Dropping it removes both.
pub struct Rig {
    pub name: String,
    pub config: PathBuf,
    pub directory: tempfile::TempDir,
}

impl Rig {
    /// `rest` follows the image's name: more keys of `[image]`, if any, and then the ports.
    pub fn new(rest: &str) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("ttyplc-test-{}-{}", std::process::id(), COUNT.fetch_add(1, Ordering::Relaxed));
        let directory = tempfile::tempdir().unwrap();
        let rig = Self { name, config: directory.path().join("test.toml"), directory };
        rig.rewrite(rest);
        rig
    }

    pub fn rewrite(&self, rest: &str) {
        std::fs::write(&self.config, format!("[image]\nname = \"{}\"\n{rest}", self.name)).unwrap();
    }

    #[track_caller]
    pub fn plan(&self) -> Plan {
        Plan::from_file(&self.config).unwrap_or_else(|error| panic!("{error}"))
    }

    /// The driver, in this process.
    #[track_caller]
    pub fn start(&self) -> Driver {
        Driver::start(&self.plan()).unwrap()
    }

    /// `ttyplc run`, once it is ready.
    #[track_caller]
    pub fn run(&self) -> Partner {
        Partner::start(ttyplc().arg("run").arg(&self.config).stderr(Stdio::piped()))
    }

    #[track_caller]
    pub fn attach(&self) -> Image {
        Image::attach(&self.name).unwrap()
    }

    /// The image as a file, for a test that plays a host without the library.
    pub fn shm_path(&self) -> PathBuf {
        Path::new("/dev/shm").join(&self.name)
    }

    /// `ttyplc SUBCOMMAND IMAGE`, for more arguments.
    pub fn command(&self, subcommand: &str) -> Command {
        let mut command = ttyplc();
        command.args([subcommand, &self.name]);
        command
    }

    /// `ttyplc layout --format json`.
    pub fn layout(&self) -> Value {
        serde_json::from_str(&succeeds(ttyplc().arg("layout").arg(&self.config).args(["--format", "json"]))).unwrap()
    }

    /// `ttyplc get --json` for one variable.
    #[track_caller]
    pub fn get(&self, name: &str) -> Value {
        serde_json::from_str::<Value>(&succeeds(self.command("get").args([name, "--json"]))).unwrap()[name].take()
    }

    /// `ttyplc status --json`.
    #[track_caller]
    pub fn status(&self) -> Value {
        serde_json::from_str(&succeeds(self.command("status").arg("--json"))).unwrap()
    }
}

impl Drop for Rig {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(self.shm_path());
    }
}

/// A `[[port]]` table. `keys` goes on from `protocol`.
pub fn port(name: &str, device: &Path, keys: &str) -> String {
    format!("[[port]]\nname = \"{name}\"\ndevice = \"{}\"\n{keys}\n", device.display())
}

pub fn ttyplc() -> Command {
    Command::new(env!("CARGO_BIN_EXE_ttyplc"))
}

/// The command with no privilege and no real-time limit: as user `nobody`, if the test has root.
pub fn unprivileged(rig: &Rig) -> Command {
    std::fs::set_permissions(&rig.directory, PermissionsExt::from_mode(0o755)).unwrap();
    let copy = rig.directory.path().join("ttyplc");
    // By another process, since a file that one of our forks has open for writing cannot be run.
    succeeds(Command::new("cp").arg(ttyplc().get_program()).arg(&copy));
    let mut command = Command::new("prlimit");
    command.arg("--rtprio=0").arg(copy);
    if nix::unistd::geteuid().is_root() {
        command.uid(65534).gid(65534);
    }
    command
}

fn report(command: &Command, output: &Output) -> String {
    let [stdout, stderr] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    format!("{command:?}: {}\n{stdout}{stderr}", output.status)
}

/// Runs a command that must succeed, and gives its standard output.
#[track_caller]
pub fn succeeds(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", report(command, &output));
    String::from_utf8(output.stdout).unwrap()
}

/// Runs a command that must end with an error status, and gives its standard error.
#[track_caller]
pub fn fails(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(matches!(output.status.code(), Some(1 | 2)), "{}", report(command, &output));
    String::from_utf8(output.stderr).unwrap()
}

/// The directory of the libttyplc.so under test: the release build under `make test`, else this build's.
pub fn library_directory() -> PathBuf {
    let own = || std::env::current_exe().unwrap().parent().unwrap().into();
    std::env::var_os("TTYPLC_TEST_LIBRARY").map_or_else(own, |directory| Path::new(ROOT).join(directory))
}

/// A program that tests need, and that is not fetched for them.
#[track_caller]
pub fn tool(name: &str, debian_package: &str) -> Command {
    let is_there = std::env::split_paths(&std::env::var_os("PATH").unwrap()).any(|path| path.join(name).is_file());
    assert!(is_there, "this test needs `{name}`: install it, on Debian with `apt-get install {debian_package}`");
    Command::new(name)
}

/// Under `make test`, the program under Valgrind: a bad access or a leak ends it with status 99.
/// The debug library would be too slow for that, so otherwise it is the program alone.
#[track_caller]
pub fn valgrind(program: impl AsRef<std::ffi::OsStr>) -> Command {
    if std::env::var_os("TTYPLC_TEST_LIBRARY").is_none() {
        return Command::new(program);
    }
    let mut command = tool("valgrind", "valgrind");
    command.args(["-q", "--error-exitcode=99", "--exit-on-first-error=yes", "--fair-sched=yes", "--leak-check=full"]);
    command.arg("--sim-hints=lax-ioctls");
    command.args(["--show-leak-kinds=definite,indirect", "--errors-for-leak-kinds=definite,indirect"]).arg(program);
    command
}

/// Has the Makefile build a C program, such as `"c-examples/poll"` or `"tests/c/misuse"`. Examples get [`valgrind`].
#[track_caller]
pub fn c_program(source: &str) -> Command {
    let (library, program) = (library_directory(), library_directory().join("c").join(source));
    let mut make = Command::new("flock");
    make.arg(&library).args(["make", "-s", "-C", ROOT]).arg(format!("BUILD={}", library.display())).arg(&program);
    succeeds(make.env_remove("MAKEFLAGS"));
    let mut command = if source.starts_with("c-examples/") { valgrind(program) } else { Command::new(program) };
    // Cargo points this at its own build, which would win over the program's run path.
    command.env_remove("LD_LIBRARY_PATH");
    command
}

/// Polls until `probe` gives something.
#[track_caller]
pub fn wait_for<T>(what: &str, mut probe: impl FnMut() -> Option<T>) -> T {
    let start = Instant::now();
    loop {
        if let Some(found) = probe() {
            return found;
        }
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(1));
    }
}

#[track_caller]
pub fn until(what: &str, mut holds: impl FnMut() -> bool) {
    wait_for(what, || holds().then_some(()));
}

/// A variable's bytes, once it has this quality.
#[track_caller]
pub fn bytes_when(variable: &mut Variable, quality: Quality) -> Vec<u8> {
    let mut bytes = vec![0; variable.layout().size()];
    let what = format!("`{}` to be {quality:?}", variable.layout().name);
    until(&what, || variable.read(&mut bytes).unwrap().quality == quality);
    bytes
}

/// Sends a telegram, and waits for the outcome.
#[track_caller]
pub fn send(channel: &mut Channel, data: &[u8]) -> Result<(), Fault> {
    until("the channel to be free", || !channel.is_busy());
    channel.send(data, JobOptions::default()).unwrap();
    wait_for("the send to end", || channel.send_result().unwrap())
}

/// Waits for the next telegram or failed reception.
#[track_caller]
pub fn receive(channel: &mut Channel) -> (Vec<u8>, Fault) {
    let mut buffer = vec![0; channel.port().layout().capacity];
    let received = wait_for("a telegram", || channel.receive(&mut buffer).unwrap());
    (buffer[..received.len].to_vec(), received.fault)
}
