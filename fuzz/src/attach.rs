//! Any bytes as an image in /dev/shm: attach, and then the scan calls while the bytes keep changing.

use std::fs::File;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::sync::LazyLock;
use std::sync::atomic::AtomicU32;

use ttyplc::image::format::{Header, Phase, Status};
use ttyplc::uss::{Drive, Request};
use ttyplc::*;

use crate::heap::forbid;
use crate::input::Input;

static PLAN: LazyLock<Plan> = LazyLock::new(|| {
    let keys = "protocol = 'uss-master'\ncapacity = 16\ndrive = [{ name = 'pump', node = 1 }]";
    Plan::from_text(crate::sim::config(keys)).unwrap()
});

pub fn run(data: &[u8]) {
    let input = &mut Input(data);
    let name = format!("ttyplc-fuzz-{}", std::process::id());
    let path = format!("/dev/shm/{name}");
    let file = File::options().read(true).write(true).create_new(true).mode(0o600).open(&path).unwrap();
    file.write_all_at(&image(input), 0).unwrap();
    let attached = Image::attach(&name).map(|image| {
        // Set-up calls may wait for a driver that seems to live.
        let size = image.layout().size as u64;
        assert_eq!(size, file.metadata().unwrap().len(), "the layout does not fit the image");
        set_phase(&file, Phase::Ended);
        let claim = image.ports().next().map(|port| port.claim(input.pick(&[Role::Host, Role::Tool])));
        (image, claim.and_then(Result::ok))
    });
    std::fs::remove_file(&path).unwrap();
    match attached {
        Ok((image, claim)) => scan(&file, &image, claim, input),
        Err(error) => assert!(error.code == Error::BadImage && !error.to_string().contains(char::is_control)),
    }
}

/// Mostly an image that describes itself well, though with shapes that no configuration gives.
fn image(input: &mut Input) -> Vec<u8> {
    if input.rarely() {
        return std::mem::take(&mut input.0).to_vec();
    }
    let mut plan = PLAN.clone();
    let port = &mut plan.ports[0];
    port.channel.capacity = input.pick(&[16, 0, 1, 7, 300]);
    while input.rarely() && !port.variables.is_empty() {
        let at = input.below(port.variables.len());
        match input.below(6) {
            0 => port.variables[at].count = input.below(40),
            1 => port.variables[at].kind = input.pick(ValueType::NAMES).1,
            2 => port.variables[at].access = input.pick(Access::NAMES).1,
            3 => port.variables[at].name = input.pick(&["", "pump.job", "pump.result", "pump.in"]).into(),
            4 => port.variables.push(port.variables[at].clone()),
            _ => _ = port.variables.remove(at),
        }
    }
    plan.ports = vec![port.clone(); input.pick(&[1, 1, 1, 2, 0])];
    let layout = Layout::of(&plan);
    let words: Vec<_> = (0..layout.size / 4).map(|_| AtomicU32::new(0)).collect();
    layout.describe_in(&words);
    let mut bytes: Vec<u8> = words.into_iter().flat_map(|word| word.into_inner().to_ne_bytes()).collect();
    while input.flag() {
        let (at, patch) = patch(&layout, input);
        bytes.iter_mut().skip(at).zip(patch).for_each(|(byte, new)| *byte = new);
    }
    if input.rarely() {
        bytes.resize(input.word().into(), 0);
    }
    bytes
}

/// Some bytes, and a place for them near the start of one of the image's parts.
fn patch(layout: &Layout, input: &mut Input) -> (usize, Vec<u8>) {
    let part = layout.ports.first().map_or(0, |p| {
        let copies = [p.inputs, p.inputs + p.inputs_size, p.outputs, p.outputs + p.outputs_size];
        input.pick(
            &[&[0, 128, p.control, p.status, p.devices, p.channel_out, p.channel_in, p.trace], &copies[..]].concat(),
        )
    });
    let at = (part + 4 * input.below(if part == 128 { 160 } else { 32 })).min(layout.size - 4);
    let mut bytes = if input.flag() { input.bytes(200) } else { u32::from(input.byte()).to_ne_bytes().into() };
    bytes.truncate(layout.size - at);
    (at, bytes)
}

fn set_phase(file: &File, phase: Phase) {
    file.write_all_at(&phase.number().to_ne_bytes(), Header::Phase as u64).unwrap();
}

fn contents(file: &File, layout: &Layout) -> Vec<u8> {
    let mut bytes = vec![0; layout.size];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

/// No scan call allocates, gives a good value without a driver, or stores to what is not the host's.
fn scan(file: &File, image: &Image, mut claim: Option<Claim>, input: &mut Input) {
    let (layout, Some(port)) = (image.layout(), image.ports().next()) else { return };
    let own = port.layout();
    let mut variables: Vec<_> = layout.variables().map(|variable| image.variable(&variable.name).unwrap()).collect();
    let (mut inputs, mut drive, mut trace) = (port.inputs(), Drive::find(image, "pump").ok(), port.recent_trace());
    let (mut room, mut expected) = (vec![0; own.inputs_size.max(400)], contents(file, layout));
    let store = |expected: &mut [u8], at: usize, bytes: &[u8]| {
        expected[at..][..bytes.len()].copy_from_slice(bytes);
        file.write_all_at(bytes, at as u64).unwrap();
    };
    for _ in 0..200 {
        if input.is_empty() {
            break;
        }
        let (call, at, data) = (input.below(20), input.below(variables.len()), input.fill(own.outputs_size.max(400)));
        let (len, request) = (input.below(20), input.fill(4));
        match (call, &mut claim, variables.get_mut(at)) {
            (0..=3, ..) => {
                let (at, bytes) = patch(layout, input);
                store(&mut expected, at, &bytes);
            }
            (4, ..) => {
                inputs.read(layout.hash, &mut room[..own.inputs_size]).unwrap();
                store(&mut expected, own.status + Status::BeatMs as usize, &room[..4]);
                store(&mut expected, own.status + Status::Link as usize, &(Link::Up as u32).to_ne_bytes());
                store(&mut expected, Header::Phase as usize, &Phase::Running.number().to_ne_bytes());
            }
            (5, _, Some(variable)) => forbid(|| {
                let had_driver = variable.port().check_driver().is_ok();
                let is_good = variable.read(&mut room).unwrap().quality == Quality::Good;
                assert!(!is_good || had_driver || variable.port().check_driver().is_ok());
            }),
            (6, ..) => forbid(|| {
                let status = port.status();
                assert!(status.protocol().bytes().chain(status.format().bytes()).all(|c| c.is_ascii_graphic()));
                assert_eq!(port.devices().count(), own.device_count);
            }),
            (7, ..) => _ = forbid(|| trace.next()),
            (8, Some(claim), Some(v)) => _ = forbid(|| claim.outputs.write(v.layout(), &data[..v.layout().size()])),
            (9, Some(claim), _) => _ = forbid(|| claim.outputs.write_all(layout.hash, &data[..own.outputs_size])),
            (10, Some(claim), _) => _ = forbid(|| claim.channel.send(&data[..len], JobOptions::default())),
            (11, Some(claim), _) => _ = forbid(|| claim.channel.send_result()),
            (12, Some(claim), _) => {
                let received = forbid(|| claim.channel.receive(&mut room[..len]));
                assert!(received.ok().flatten().is_none_or(|received| received.len <= len.min(own.capacity)));
            }
            (13, Some(claim), _) => _ = forbid(|| claim.channel.cancel()),
            (14, Some(claim), _) => _ = forbid(|| claim.control.heartbeat()),
            (15, Some(claim), _) => _ = forbid(|| if len < 10 { claim.control.run() } else { claim.control.stop() }),
            (_, Some(claim), _) => {
                let [operation, parameter, index, value] = [0, 1, 2, 3].map(|at| request[at].into());
                forbid(|| match (call, &mut drive) {
                    (16, Some(drive)) => {
                        _ = drive.start(&mut claim.outputs, Request { operation, parameter, index, value })
                    }
                    (17, Some(drive)) => _ = drive.cancel(&mut claim.outputs),
                    (_, Some(drive)) => _ = drive.result(),
                    (_, None) => {}
                });
            }
            _ => {}
        }
    }
    let found = contents(file, layout);
    let bell = Header::Bell as usize;
    for hosts in [bell..bell + 4, own.control..own.status, own.channel_out..own.channel_in, own.outputs..own.trace] {
        expected[hosts.clone()].copy_from_slice(&found[hosts]);
    }
    assert!(found == expected, "a scan call stored to the driver's part");
    set_phase(file, Phase::Ended);
}
