//! The generated Structured Text, parsed by blark and run by st_machine.py against a real driver.

use std::process::Command;

use serde_json::{Value, json};
use ttyplc::config::reserved;
use ttyplc::{Fault, Quality, Role};

use crate::layouts::generate;
use crate::mapping::{DEMO, Host, register_becomes, survives, takes_over};
use crate::support::demo::demo_rig;
use crate::support::peers::{Partner, Pymodbus, python};
use crate::support::rig::{ROOT, Rig, until};

struct Plc(Partner);

impl Plc {
    fn start(rig: &Rig) -> Self {
        let source = generate(DEMO, "st", rig.directory.path().join("line1.st"));
        let mut command = Command::new(python());
        command.current_dir(ROOT).args(["tests/hosts/st_plc.py", "run", &rig.name]);
        let plc = Partner::start(command.arg(source).arg("c-examples/mapped/plc_prg.st"));
        while plc.line() != "scanning" {}
        Self(plc)
    }

    /// One scan runs between any two questions.
    fn ask(&self, line: &str) -> Value {
        serde_json::from_str(&self.0.ask(line)).unwrap()
    }

    fn get(&self, path: &str) -> Value {
        self.ask(&format!("get {path}"))
    }

    #[track_caller]
    fn reaches(&self, path: &str, value: impl Into<Value>) {
        let value = value.into();
        until(&format!("{path} to be {value}"), || self.get(path) == value);
    }

    /// Gives the variable a rising edge, and leaves it TRUE.
    fn press(&self, path: &str) {
        self.ask(&format!("set {path} false"));
        self.ask(&format!("set {path} true"));
    }

    /// What a scan did to the image, without the port's name.
    fn trace(&self) -> String {
        let steps: Vec<String> = serde_json::from_value(self.ask("trace")).unwrap();
        steps.join(", ").replace("meters.", "")
    }
}

impl Host for Plc {
    fn process(&self) -> &Partner {
        &self.0
    }

    fn shows(&self, state: &str, good: bool) {
        let flags = match state {
            "running" => [true, true, true, true, false],
            "tripped" => [true, true, true, false, true],
            "not claimed" => [true, true, false, false, false],
            "driver lost" => [true, false, true, false, false],
            _ => [false; 5],
        };
        let paths =
            ["shm.mapped", "heartbeat.host.alive", "heartbeat.host.claimed", "heartbeat.running", "heartbeat.tripped"];
        until(state, || paths.map(|path| self.get(path)) == flags);
        self.reaches("reader.inputs.voltage.quality", if good { Quality::Good } else { Quality::DriverLost } as u32);
    }

    fn press_start(&self) {
        self.press("start_button");
    }

    fn end(&mut self) {
        self.ask("set in_use false");
        self.reaches("heartbeat.host.claimed", false);
    }
}

fn declares_no_reserved_word(plc: &Plc) {
    let names: Vec<String> = serde_json::from_value(plc.ask("names")).unwrap();
    assert!(names.len() > 100);
    for name in names {
        assert!(reserved::by(&name.to_uppercase()) != Some("Structured Text"), "{name}");
        assert!(!reserved::is_codesys_operator(&name), "{name}");
    }
}

/// The orders of docs/mapping.md, which no test on one machine could show to matter.
fn keeps_the_order_of_loads_stores_and_fences(plc: &Plc) {
    let scan = plc.trace();
    let read = "load status.sequence, fence, load inputs[], fence, load status.sequence";
    let write = "load control.published, fence, load status.held, fence, store outputs[], fence, \
                 load control.published, store control.published";
    assert!(scan.contains(read) && scan.contains(write), "{scan}");
}

fn uses_the_channel(plc: &Plc, slave: &Pymodbus) {
    slave.set(1, "holding", 20, &[0x1234]);
    plc.reaches("channel.ready", true);
    plc.press("ask");
    plc.reaches("replies", 1);
    let reply = (0..5).map(|at| plc.get(&format!("reply.{at}"))).collect::<Value>();
    assert_eq!((reply, plc.get("channel.receive_length")), (json!([1, 3, 2, 0x12, 0x34]), json!(5)));
    assert_eq!((plc.get("channel.busy"), plc.get("channel.send_fault")), (json!(false), json!(0)));
    assert_eq!(slave.requests().iter().filter(|request| **request == (1, 3, 20)).count(), 1);
}

fn stops_and_stays_stopped(plc: &Plc, slave: &Pymodbus) {
    plc.press("stop_button");
    register_becomes(slave, 0);
    plc.press("start_button");
    plc.ask("set stop_button false");
    plc.press("ask");
    plc.reaches("channel.send_fault", Fault::STOPPED.0);
    assert_eq!((plc.get("heartbeat.running"), slave.get(1, "holding", 10, 1)), (json!(false), vec![0]));
    plc.press_start();
    register_becomes(slave, 1500);
}

/// A linked host leaves the answer to its request behind. It is not this program's.
fn drops_a_predecessors_answer(plc: &Plc, slave: &Pymodbus, rig: &Rig) {
    plc.ask("set in_use false");
    register_becomes(slave, 0);
    let mut claim = rig.attach().port("meters").unwrap().claim(Role::Host).unwrap();
    claim.control.run().unwrap();
    crate::support::rig::send(&mut claim.channel, &[1, 3, 0, 30, 0, 1]).unwrap();
    until("the answer", || claim.channel.peek().is_some());
    drop(claim);
    plc.ask("set in_use true");
    plc.press_start();
    register_becomes(slave, 1500);
    plc.reaches("channel.ready", true);
    assert_eq!(plc.get("replies"), 1);
}

/// All in one, since blark takes seconds to parse the program.
#[test]
fn the_st_example_runs_against_a_real_driver() {
    let (_wire, slave, rig) = demo_rig();
    let mut plc = Plc::start(&rig);
    declares_no_reserved_word(&plc);
    plc.shows("no image", false);
    plc.press("ask");
    plc.reaches("channel.send_fault", Fault::DISABLED.0);

    let driver = takes_over(&plc, &slave, &rig);
    assert_eq!(plc.get("reader.inputs.voltage.value.2"), 231.0);
    keeps_the_order_of_loads_stores_and_fences(&plc);
    uses_the_channel(&plc, &slave);
    stops_and_stays_stopped(&plc, &slave);
    drops_a_predecessors_answer(&plc, &slave, &rig);

    // After a long pause of its own, a single move of the driver's clock proves nothing.
    assert_eq!(plc.ask("late 2000 heartbeat.host.alive"), false);
    plc.shows("running", true);
    survives(&mut plc, &slave, &rig, driver);
}

#[test]
fn the_manual_quotes_the_examples() {
    let read = |path: &str| std::fs::read_to_string(format!("{ROOT}/{path}")).unwrap();
    for (page, opening, example) in [
        ("docs/mapping.md", "```st\n", "c-examples/mapped/plc_prg.st"),
        ("docs/linking.md", "```cmake\n", "c-examples/cmake/CMakeLists.txt"),
    ] {
        let (page, example) = (read(page), read(example));
        let block = page.split_once(opening).unwrap().1.split("```").next().unwrap();
        block.lines().filter(|line| line.trim() != "...").for_each(|line| assert!(example.contains(line), "{line}"));
    }
}
