//! A writer at full speed in another process fills a block with one number, again and again.
#![allow(unsafe_code)]

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::{ForkResult, Pid, fork};
use ttyplc::image::{OwnedImage, PortMemory};
use ttyplc::{Image, Role};

use crate::bare_image;
use crate::support::rig::until;

const VARIABLES: &str = "
    read = [{ name = 'first', unit = 1, table = 'input', address = 0, type = 'u64', count = 100 },
            { name = 'last', unit = 2, table = 'input', address = 0, type = 'u32' }]
    write = [{ name = 'a', unit = 1, table = 'holding', address = 0, type = 'u32', count = 100 },
             { name = 'b', unit = 2, table = 'holding', address = 0, type = 'u32', count = 100 }]";

/// A forked process that calls `step` with 1, 2, 3... until it is dropped.
struct Writer(Pid);

impl Writer {
    fn start(mut step: impl FnMut(u32)) -> Self {
        // SAFETY: the child only loads and stores, and never returns.
        match unsafe { fork() }.unwrap() {
            ForkResult::Parent { child } => Self(child),
            ForkResult::Child => loop {
                (1..=u32::MAX).for_each(&mut step);
            },
        }
    }

    fn of_inputs(memory: &PortMemory) -> Self {
        let mut sequence = 0;
        Self::start(|n| memory.inputs().update(&mut sequence, |copy| copy.iter().for_each(|w| w.store(n, Relaxed))))
    }

    fn freeze(&self) {
        kill(self.0, Signal::SIGSTOP).unwrap();
        waitpid(self.0, Some(WaitPidFlag::WUNTRACED)).unwrap();
    }

    fn thaw(&self) {
        kill(self.0, Signal::SIGCONT).unwrap();
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        kill(self.0, Signal::SIGKILL).unwrap();
        waitpid(self.0, None).unwrap();
    }
}

#[track_caller]
fn the_number(bytes: &[u8]) -> u32 {
    let words: Vec<_> = bytes.as_chunks().0.iter().map(|word| u32::from_ne_bytes(*word)).collect();
    assert!(words.iter().all(|word| *word == words[0]), "torn: {words:?}");
    words[0]
}

/// Reads one variable and then the whole port, checks both, and gives the variable's number.
fn reader(image: &Image) -> impl FnMut() -> u32 + use<> {
    let (mut first, port) = (image.variable("first").unwrap(), image.port("p").unwrap());
    let (mut inputs, mut block, hash) = (port.inputs(), vec![0; port.layout().inputs_size], image.layout().hash);
    let last = port.layout().variables[1].input + 16;
    move || {
        let mut values = [0; 800];
        let reading = first.read(&mut values).unwrap();
        assert_eq!(reading.updates, the_number(&values), "the head is from another instant than the values");
        inputs.read(hash, &mut block).unwrap();
        assert_eq!(the_number(&block[24..824]), the_number(&block[last..last + 4]));
        reading.updates
    }
}

fn port_of(image: &OwnedImage) -> PortMemory {
    image.memory.ports().next().unwrap()
}

#[test]
fn inputs_are_never_torn() {
    let (rig, owned) = bare_image(VARIABLES);
    let mut read = reader(&rig.attach());
    let writer = Writer::of_inputs(&port_of(&owned));
    let mut last = 0;
    for round in 0..100 {
        for _ in 0..100 {
            let number = read();
            assert!(number >= last, "went back from {last} to {number}");
            last = number;
        }
        // Wherever the writer is stopped, the reader gets the newest whole block at once.
        writer.freeze();
        assert_eq!(read(), port_of(&owned).inputs().sequence.load(Relaxed), "round {round}");
        writer.thaw();
    }
    until("the writer to have run", || read() > 0);
}

#[test]
fn a_high_priority_reader_on_the_writers_core_returns() {
    let (rig, owned) = bare_image(VARIABLES);
    let mut read = reader(&rig.attach());
    let (me, mut one_cpu) = (Pid::from_raw(0), CpuSet::new());
    let allowed = sched_getaffinity(me).unwrap();
    one_cpu.set((0..CpuSet::count()).find(|cpu| allowed.is_set(*cpu).unwrap()).unwrap()).unwrap();
    sched_setaffinity(me, &one_cpu).unwrap();
    let writer = Writer::of_inputs(&port_of(&owned));
    let set_policy = |pid: Pid, policy, sched_priority| {
        // SAFETY: the parameter outlives the call.
        unsafe { libc::sched_setscheduler(pid.as_raw(), policy, &libc::sched_param { sched_priority }) == 0 }
    };
    // Without the right to raise the reader, lowering the writer gives the same preemption.
    assert!(set_policy(me, libc::SCHED_FIFO, 50) || set_policy(writer.0, libc::SCHED_IDLE, 0));

    let (mut last, mut changes) = (0, 0);
    until("200 preemptions of a busy writer", || {
        let number = read();
        changes += u32::from(std::mem::replace(&mut last, number) != number);
        changes == 200
    });
}

/// Takes outputs as the driver does until it has seen 2000 different ones.
fn take_outputs(memory: &PortMemory, check: impl Fn(u32, u32)) {
    let [a, b] = [2, 3].map(|id| memory.layout().variables[id].output.unwrap() + 8);
    let (mut block, mut last, mut changes) = (vec![0; memory.layout().outputs_size], 0, 0);
    until("2000 different blocks", || {
        for _ in 0..50 {
            if memory.outputs().take(&mut block).is_some() {
                let number = the_number(&block[a..a + 400]);
                check(number, the_number(&block[b..b + 400]));
                changes += u32::from(std::mem::replace(&mut last, number) != number);
            }
            std::thread::sleep(Duration::from_micros(1));
        }
        changes >= 2000
    });
}

fn filled(n: u32) -> [u8; 400] {
    std::array::from_fn(|at| n.to_ne_bytes()[at % 4])
}

#[test]
fn outputs_written_one_by_one_are_never_torn_and_never_starve_the_driver() {
    let (rig, owned) = bare_image(VARIABLES);
    let port = rig.attach().port("p").unwrap();
    let mut claim = port.claim(Role::Tool).unwrap();
    let _writer = Writer::start(|n| {
        port.layout().variables[2..].iter().for_each(|variable| _ = claim.outputs.write(variable, &filled(n)));
    });
    take_outputs(&port_of(&owned), |a, b| assert!(a == b || a == b + 1, "{a} was written before {b}"));
}

#[test]
fn outputs_published_as_a_struct_change_together() {
    let (rig, owned) = bare_image(VARIABLES);
    let image = rig.attach();
    let port = image.port("p").unwrap();
    let (mut claim, mut block) = (port.claim(Role::Tool).unwrap(), vec![0; port.layout().outputs_size]);
    let _writer = Writer::start(|n| {
        block.as_chunks_mut().0.fill(n.to_ne_bytes());
        let _ = claim.outputs.write_all(image.layout().hash, &block);
    });
    take_outputs(&port_of(&owned), |a, b| assert_eq!(a, b));
}

#[test]
fn every_slot_catches_up_whatever_the_order_of_writes_and_takes() {
    let outputs = (0..20).map(|n| format!("{{ name = 'v{n}', unit = 1, table = 'holding', address = {n} }}"));
    let (rig, owned) = bare_image(&format!("write = [{}]", outputs.collect::<Vec<_>>().join(",")));
    let (port, memory) = (rig.attach().port("p").unwrap(), port_of(&owned));
    let mut claim = port.claim(Role::Tool).unwrap();
    let (mut random, mut model) = (fastrand::Rng::with_seed(1), [None; 20]);
    let mut block = vec![0; port.layout().outputs_size];
    for _ in 0..20_000 {
        let (id, value) = (random.usize(..20), random.u16(..3).to_ne_bytes());
        claim.outputs.write(&port.layout().variables[id], &value).unwrap();
        model[id] = Some(value);
        if random.u8(..6) == 0 {
            memory.outputs().take(&mut block).unwrap();
            let records = block[8..].chunks(16).map(|r| (r[..4] != [0; 4]).then_some([r[8], r[9]]));
            assert_eq!(records.collect::<Vec<_>>(), model);
        }
    }
}
