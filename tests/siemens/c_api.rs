//! C programs on the built library, with the test as their partner on ptys.

use std::process::{Child, Stdio};

use crate::partner::{DLE, NAK, STX, block, hex, join, pattern};
use crate::support::pty::Pty;
use crate::support::rig::{Rig, c_program, port};

/// A C program with a 3964R line and an RK512 line, both past their start-up NAK.
struct Program {
    child: Child,
    press: Pty,
    s7: Pty,
    _rig: Rig,
}

impl Program {
    fn start(source: &str) -> Self {
        let (press, s7) = (Pty::new(), Pty::new());
        let slow = "char_timeout_ms = 20000\nack_timeout_ms = 20000\nconnect_attempts = 1";
        let ports = [("press", &press, "3964r"), ("s7", &s7, "rk512")]
            .map(|(name, pty, protocol)| port(name, pty.path(), &format!("protocol = \"{protocol}\"\n{slow}")));
        let rig = Rig::new(&format!("close_timeout_ms = 100\n{}", ports.concat()));
        let child = c_program(source).arg(&rig.config).stdout(Stdio::piped()).spawn().unwrap();
        let program = Self { child, press, s7, _rig: rig };
        assert_eq!([program.press.read_exact(1), program.s7.read_exact(1)], [[NAK]; 2]);
        program
    }

    fn output(mut self) -> String {
        let output = std::io::read_to_string(self.child.stdout.take().unwrap()).unwrap();
        assert!(self.child.wait().unwrap().success());
        output
    }
}

impl Drop for Program {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// Takes one block from the program, and gives it another.
#[track_caller]
fn answer(pty: &Pty, expected: &[u8], reply: &[u8]) {
    assert_eq!(pty.read_exact(1), [STX]);
    pty.write(&[DLE]);
    assert_eq!(pty.read_exact(block(expected).len()), block(expected));
    pty.write(&[DLE, STX]);
    assert_eq!(pty.read_exact(1), [DLE]);
    pty.write(&block(reply));
    assert_eq!(pty.read_exact(1), [DLE]);
}

#[test]
fn the_example_exchanges_telegrams_and_fetches_a_data_block() {
    let program = Program::start("c-examples/rk512");
    let data = pattern(140);
    answer(&program.press, b"STATUS", &hex("4F 4B 10 03"));
    answer(&program.s7, &hex("00 00 45 44 0A 00 00 46 FF FF"), &join("00 00 00 00", &data[..128]));
    answer(&program.s7, &hex("FF 00 45 44"), &join("FF 00 00 00", &data[128..]));
    let words: String = data.chunks(2).map(|word| format!(" {:02X}{:02X}", word[0], word[1])).collect();
    assert_eq!(program.output(), format!("telegram: 4F 4B 10 03\nDB10:{words}\n"));
}

#[test]
fn the_job_calls_give_each_outcome_and_refuse_misuse() {
    let program = Program::start("tests/c/rk512_jobs");
    answer(&program.s7, &hex("00 00 45 4D 00 10 00 03 FF FF"), b"\0\0\0\0abc");
    for error in [0x00, 0x32] {
        answer(&program.s7, &hex("00 00 4F 44 07 10 00 02 06 24 61 62 63 00"), &[0, 0, 0, error]);
    }
    assert_eq!(program.s7.read_exact(1), [STX]);
    program.s7.write(&[NAK]);
    assert_eq!(program.s7.read_exact(1), [NAK]);
    program.output();
}
