//! The image's exchanges under loom, which tries what a weakly ordered processor may do and x86 does not.
//!
//! Loom never lets a load see a store that comes later in its run. So it checks that data is there before the word
//! that announces it, but not that a reader has finished before the word that frees its buffer.

mod image;

use loom::sync::atomic::AtomicU32;
use loom::sync::atomic::Ordering::Relaxed;
use loom::thread::spawn;
use ttyplc::protocol::{self, Fault};

use image::channel::{DriverSide, HostSide, RX, TX};
use image::exchange::{Inputs, Outputs, store};
use image::trace::{Cursor, Entry, Event};
use image::{PortMemory, words};

/// Tries every run with at most this many forced changes of thread.
fn explore(preemptions: usize, model: fn()) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(preemptions);
    builder.check(model);
}

/// The number that fills a block.
#[track_caller]
fn whole(block: &[u8]) -> u8 {
    assert!(block.iter().all(|byte| *byte == block[0]), "torn: {block:?}");
    block[0]
}

fn inputs(words: &[AtomicU32]) -> Inputs<'_> {
    Inputs { sequence: &words[0], copies: &words[1..] }
}

fn outputs(words: &[AtomicU32]) -> Outputs<'_> {
    Outputs { published: &words[0], held: &words[1], slots: &words[2..] }
}

#[test]
fn inputs_are_whole_and_never_go_back() {
    explore(2, || {
        let memory = words(1 + 2 * 2);
        let shared = memory.clone();
        let host = spawn(move || {
            let mut block = [0; 8];
            let [first, second] = [(); 2].map(|()| inputs(&shared).read(0, &mut block).then(|| whole(&block)));
            assert!(first.is_some() && first <= second, "{first:?}, then {second:?}");
        });
        let mut sequence = 0;
        (1..=2).for_each(|number| inputs(&memory).update(&mut sequence, |copy| store(copy, &[number; 8])));
        host.join().unwrap();
    });
}

/// The driver stores only the variables that have changed, so each copy must get every change.
#[test]
fn changes_to_parts_of_the_inputs_show_in_their_order() {
    explore(3, || {
        let memory = words(1 + 2 * 2);
        let shared = memory.clone();
        let host = spawn(move || {
            let mut block = [0; 8];
            assert!(inputs(&shared).read(0, &mut block));
            let seen = [whole(&block[..4]), whole(&block[4..])];
            assert!([[0, 0], [1, 0], [1, 2], [3, 2]].contains(&seen), "{seen:?}");
        });
        let mut sequence = 0;
        for (at, number) in [(0, 1), (1, 2), (0, 3)] {
            inputs(&memory).update(&mut sequence, |copy| store(&copy[at..], &[number; 4]));
        }
        host.join().unwrap();
    });
}

#[test]
fn outputs_are_whole_and_are_those_of_their_count() {
    explore(3, || {
        let memory = words(2 + 3 * 2);
        let shared = memory.clone();
        let take = |memory: &[AtomicU32]| {
            let mut block = [0; 8];
            let published = outputs(memory).take(&mut block).unwrap();
            assert_eq!(u32::from(whole(&block)), published >> 2);
            block[0]
        };
        let driver = spawn(move || assert!(take(&shared) <= take(&shared)));
        (1..=3).for_each(|number| outputs(&memory).publish(|_, slot| store(slot, &[number; 8])));
        driver.join().unwrap();
        assert_eq!(take(&memory), 3);
    });
}

#[test]
fn a_host_that_dies_in_mid_write_leaves_its_last_outputs() {
    explore(3, || {
        let memory = words(2 + 3 * 2);
        outputs(&memory).publish(|_, slot| store(slot, &[1; 8]));
        let shared = memory.clone();
        let driver = spawn(move || {
            let mut block = [0; 8];
            outputs(&shared).take(&mut block).unwrap();
            assert!([1, 2].contains(&whole(&block)));
        });
        outputs(&memory).publish(|_, slot| store(slot, &[2; 8]));
        // Its last store goes to a word that nobody reads.
        let unseen = AtomicU32::new(memory[0].load(Relaxed));
        Outputs { published: &unseen, ..outputs(&memory) }.publish(|_, slot| store(slot, &[3; 4]));
        driver.join().unwrap();
    });
}

#[test]
fn each_send_arrives_whole_and_once_with_its_own_result() {
    const JOBS: [(&[u8], Result<(), Fault>); 2] = [(&[1; 8], Err(Fault::TIMEOUT)), (&[2; 5], Err(Fault::BREAK))];
    explore(4, || {
        let memory = PortMemory::new();
        let shared = memory.clone();
        let driver = spawn(move || {
            let (mut side, mut jobs) = (DriverSide::new(shared.clone()), JOBS.iter());
            for _ in 0..3 {
                if side.differs(shared.host_register(), TX) {
                    let (data, result) = jobs.next().expect("a send came twice");
                    assert_eq!(side.job(&mut [0; 8]), Ok(*data));
                    side.acknowledge(*result);
                    side.commit();
                }
            }
        });
        for (data, result) in JOBS {
            HostSide(&memory).send(data);
            let Some(ended) = HostSide(&memory).send_result() else { break };
            assert_eq!(ended, result);
        }
        driver.join().unwrap();
    });
}

#[test]
fn each_telegram_arrives_whole_and_once_with_its_own_fault() {
    const TELEGRAMS: [(&[u8], Fault); 2] = [(&[1; 8], Fault::OVERFLOW), (&[2; 5], Fault::NONE)];
    explore(4, || {
        let memory = PortMemory::new();
        let shared = memory.clone();
        let host = spawn(move || {
            let mut telegrams = TELEGRAMS.iter();
            for _ in 0..3 {
                if let Some((len, fault)) = HostSide(&shared).peek() {
                    let data = &mut [0; 8][..len];
                    HostSide(&shared).take(data);
                    assert_eq!(telegrams.next(), Some(&(&*data, fault)));
                }
            }
        });
        let mut side = DriverSide::new(memory.clone());
        for (data, fault) in TELEGRAMS {
            if side.differs(memory.host_register(), RX) {
                break;
            }
            side.present(data, fault);
            side.commit();
        }
        host.join().unwrap();
    });
}

#[test]
fn the_trace_gives_whole_entries_and_owns_up_to_gaps() {
    fn entry(number: u8) -> Entry {
        let event = Event::Received([number].into_iter().collect());
        Entry { time: std::time::Duration::from_nanos(number.into()), event }
    }
    explore(1, || {
        let memory = PortMemory::new();
        let (mut writer, mut reader) = (Cursor::at_end(memory.clone()), Cursor::at_end(memory));
        writer.write(&entry(1));
        let tool = spawn(move || {
            let Some((found, missed)) = reader.read() else { return };
            let number = found.time.as_nanos() as u8;
            assert_eq!((found, missed.is_some()), (entry(number), number > 1));
        });
        (2..=3).for_each(|number| writer.write(&entry(number)));
        tool.join().unwrap();
    });
}
