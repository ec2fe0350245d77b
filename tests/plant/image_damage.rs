//! The image is overwritten, stale, or somebody else's.

use std::fs::{File, Permissions};
use std::os::unix::fs::{FileExt, MetadataExt, PermissionsExt, chown};

use nix::sys::signal::Signal;
use nix::unistd::geteuid;
use ttyplc::{Driver, Error, Fault, Image, JobOptions, Role};

use crate::plant::*;
use crate::support::pty::Pty;
use crate::support::rig::{Rig, fails, port, succeeds, unprivileged};
use crate::support::sim::ms;

fn open(rig: &Rig) -> File {
    File::options().read(true).write(true).open(rig.shm_path()).unwrap()
}

/// Words that a check is likely to let through, as well as wild ones.
fn garbage(rng: &mut fastrand::Rng, size: usize, round: usize) -> Vec<u8> {
    let mut word = || match round % 4 {
        0 => rng.u32(..),
        1 => rng.u32(..4),
        2 => rng.u32(..256),
        _ => [0, 1, u32::MAX, 0xC1, 0xC2][rng.usize(..5)],
    };
    (0..size / 4).flat_map(|_| word().to_ne_bytes()).collect()
}

/// Overwrites the image from this offset again and again, while its host goes on calling.
fn scribble(side: &mut Side, from: usize) {
    let (file, mut rng) = (open(&side.rig), fastrand::Rng::with_seed(from as u64));
    let size = side.image.layout().size - from;
    let blocks: Vec<_> = (0..8).map(|round| garbage(&mut rng, size + 4096, round)).collect();
    for block in blocks.iter().cycle().take(200) {
        file.write_all_at(&block[4 * rng.usize(..1024)..][..size], from as u64).unwrap();
        for end in &mut side.ends {
            let _ = (end.qualities(), end.port.status(), end.claim().control.heartbeat());
            let _ = (end.channel().send(b"x", JobOptions::default()), end.channel().receive(&mut [0; 16]));
        }
        std::thread::sleep(ms(3));
    }
}

#[test]
fn random_bytes_neither_crash_nor_hang_the_driver_and_the_next_one_starts_afresh() {
    let mut plant = Plant::new(&PAIRS, "watchdog_ms = 50");
    plant.exchange_on_all();
    scribble(&mut plant.ours, 0);
    // Random words also ask for new settings, for which a port briefly has two threads.
    crate::support::rig::until("one thread for each port", || {
        let threads = std::fs::read_dir(format!("/proc/{}/task", plant.ours.driver.pid())).unwrap().flatten();
        let names = threads.map(|thread| std::fs::read_to_string(thread.path().join("comm")).unwrap_or_default());
        names.filter(|name| name.starts_with("ttyplc:")).count() == PAIRS.len()
    });
    assert!(plant.ours.driver.stop(Signal::SIGTERM).success());
    assert!(plant.ours.ends.iter().all(|end| end.port.status().fault == Fault::DRIVER_LOST));

    plant.ours.restart_driver();
    assert_eq!(plant.ours.rig.attach().epoch(), 1);
    assert_eq!(plant.ours.ends[0].port.check(), Err(Error::Replaced));
}

#[test]
fn a_driver_takes_over_an_image_with_a_sound_directory_and_random_ports() {
    let mut plant = Plant::new(&PAIRS, "");
    plant.ours.kill_driver();
    let first_port = plant.ours.image.layout().ports[0].control;
    scribble(&mut plant.ours, first_port);
    plant.ours.ends.iter_mut().for_each(|end| end.claim = None);
    plant.ours.restart_driver();
    for end in &mut plant.ours.ends {
        // A random claim stands for a host that maps the image, until it has missed its beats.
        end.claim = Some(crate::support::rig::wait_for("the claim", || end.port.claim(Role::Host).ok()));
        end.claim().control.run().unwrap();
    }
    plant.exchange_on_all();
}

fn lone_port(image_keys: &str) -> (Pty, Rig) {
    let pty = Pty::new();
    let keys = "protocol = 'modbus-rtu-slave'\nunit = 1\nserve = [{ name = 'cell', table = 'holding', address = 0 }]";
    let rig = Rig::new(&format!("{image_keys}\n{}", port("line", pty.path(), keys)));
    (pty, rig)
}

#[test]
fn a_damaged_image_is_refused_by_hosts_and_replaced_by_its_driver() {
    type Damage = fn(&File) -> std::io::Result<()>;
    let damages: [(&str, Damage); 6] = [
        ("magic", |file| file.write_all_at(b"ELF!", 0)),
        ("format version is 2", |file| file.write_all_at(&2_u32.to_ne_bytes(), 4)),
        ("size", |file| file.set_len(file.metadata()?.len() - 4096)),
        ("size", |file| file.set_len(1 << 40)),
        ("size", |file| file.set_len(3)),
        ("directory", |file| file.write_all_at(&[0xFF; 4], 128 + 64 + 12)),
    ];
    let (_pty, rig) = lone_port("");
    for (cause, damage) in damages {
        rig.run().stop(Signal::SIGKILL);
        let old = open(&rig);
        damage(&old).unwrap();
        let refusal = Image::attach(&rig.name).unwrap_err();
        assert!(refusal.code == Error::BadImage && refusal.message.contains(cause), "{refusal}");
        let _driver = rig.run();
        assert_eq!((rig.attach().epoch(), old.metadata().unwrap().nlink()), (1, 0));
    }
}

/// Only root can give a file away. Anybody else is shown the same door by a file that they cannot open.
#[test]
fn another_users_image_is_refused_and_left_alone() {
    let (_pty, rig) = lone_port("");
    std::fs::write(rig.shm_path(), "theirs").unwrap();
    if geteuid().is_root() {
        chown(rig.shm_path(), Some(65534), None).unwrap();
    }
    let mode = if geteuid().is_root() { 0o666 } else { 0o400 };
    std::fs::set_permissions(rig.shm_path(), Permissions::from_mode(mode)).unwrap();
    let refusal = Driver::start(&rig.plan()).unwrap_err();
    assert!(refusal.code == Error::ImageForbidden && refusal.message.contains("another user"), "{refusal}");
    assert_eq!(std::fs::read(rig.shm_path()).unwrap(), b"theirs");
}

#[test]
fn attach_follows_the_permissions() {
    let (_pty, rig) = lone_port("");
    let _driver = rig.run();
    let command = |mode, arguments: &[&str]| {
        std::fs::set_permissions(rig.shm_path(), Permissions::from_mode(mode)).unwrap();
        let mut command = unprivileged(&rig);
        command.args([arguments[0], &rig.name]).args(&arguments[1..]);
        command
    };
    assert!(fails(&mut command(0o000, &["get"])).contains("`mode` and `group`"));
    assert!(succeeds(&mut command(0o444, &["get"])).contains("cell"));
    assert!(fails(&mut command(0o444, &["set", "cell", "5"])).contains("read-only"));
    succeeds(&mut command(0o666, &["set", "cell", "5"]));
    assert_eq!(rig.get("cell")["values"][0], 5);
}
