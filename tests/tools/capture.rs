//! Wireshark reads what `ttyplc trace --pcap` writes.

use std::path::Path;
use std::process::Command;
use std::time::SystemTime;

use crate::kit::{Tracing, on_pty, rtu, spoilt};
use crate::support::peers::script;
use crate::support::rig::{ROOT, succeeds};

/// A row for each packet.
fn tshark(capture: &Path, fields: &[&str]) -> Vec<String> {
    succeeds(Command::new("bash").arg(script("fetch.sh")).arg("tshark"));
    let mut command = Command::new(Path::new(ROOT).join("target/peers/tshark/tshark"));
    command.args(["-n", "-d", "rtacser.data,mbrtu", "-T", "fields", "-E", "separator=;", "-r"]).arg(capture);
    succeeds(command.args(fields.iter().flat_map(|field| ["-e", field]))).lines().map(String::from).collect()
}

#[test]
fn tshark_decodes_a_capture_as_modbus() {
    let (pty, rig) = on_pty(
        "protocol = 'modbus-rtu-slave'\nunit = 17\n[[port.serve]]\nname = 'memory'\ntable = 'holding'\naddress = 0\ncount = 9",
    );
    let _driver = rig.start();
    let capture = rig.directory.path().join("line.pcapng");
    let trace = Tracing::start(&rig, &["--count", "5", "--pcap", capture.to_str().unwrap()]);
    let clock = || SystemTime::UNIX_EPOCH.elapsed().unwrap().as_secs_f64();
    let start = clock();
    for (request, reply_size) in [(rtu(&[17, 16, 0, 4, 0, 2, 4, 0, 7, 1, 0]), 8), (rtu(&[17, 3, 0, 4, 0, 2]), 9)] {
        pty.write(&request);
        pty.read_exact(reply_size);
    }
    pty.write(&spoilt(rtu(&[17, 3, 0, 5, 0, 1])));
    assert_eq!(trace.end().0, Some(0));
    let end = clock();

    let fields = ["frame.time_epoch", "rtacser.eventtype", "mbrtu.unit_id", "modbus.func_code", "modbus.reference_num"];
    let rows = tshark(&capture, &[&fields[..], &["modbus.regval_uint16", "frame.comment"]].concat());
    let (times, rows): (Vec<_>, Vec<_>) = rows.iter().map(|row| row.split_once(';').unwrap()).unzip();
    assert_eq!(
        rows,
        [
            "0x02;17;16;4;7,256;unit 17 FC 16 write registers, request: address 4, count 2 = 7 256",
            "0x01;17;16;4;;unit 17 FC 16 write registers, reply: address 4, count 2",
            "0x02;17;3;4;;unit 17 FC 3 read holding, request: address 4, count 2",
            "0x01;17;3;;7,256;unit 17 FC 3 read holding, reply: 7 256",
            "0x02;17;3;5;;discarded, wrong checksum",
        ]
    );
    let times: Vec<f64> = times.iter().map(|time| time.parse().unwrap()).collect();
    assert!(times.is_sorted() && start - 1.0 < times[0] && times[4] < end + 1.0, "{times:?}");
}
