//! The C examples.

use std::process::Command;

use crate::support::pty::{Pty, Wire};
use crate::support::rig::{ROOT, Rig, c_program, port, succeeds, valgrind};

#[test]
fn a_program_with_only_shared_memory_walks_the_manuals_tables() {
    let wire = Wire::start(2, "--baud 9600");
    let rig = Rig::new(&port("line", &wire.links[0], "protocol = \"stx-etx\"\nchar_timeout_ms = 20000"));
    // Built with no include path and no library, so it cannot use either.
    let program = rig.directory.path().join("handshake");
    let flags = ["-std=c99", "-O2", "-Wall", "-Wextra", "-Werror", "c-examples/handshake.c", "-lrt", "-o"];
    succeeds(Command::new("cc").current_dir(ROOT).args(flags).arg(&program));

    let _driver = rig.run();
    let offsets = ["out", "in"].map(|side| rig.layout()["ports"][0]["channel"][side].to_string());
    let report = succeeds(valgrind(program).arg(&rig.name).args(offsets).arg(&wire.links[1]));
    assert_eq!(report.lines().count(), 12, "{report}");
}

#[test]
fn a_linked_program_asks_changes_the_rate_and_asks_again() {
    let scale = Pty::new();
    let mut program = c_program("c-examples/telegrams");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            for (request, reply) in [("S\r\n", "S S 1.5 g\r\n"), ("SI\r\n", "S D 2.5 g\r\n")] {
                assert_eq!(scale.read_exact(request.len()), request.as_bytes());
                scale.write(reply.as_bytes());
            }
        });
        assert_eq!(succeeds(program.arg(scale.path())), "S S 1.5 g\nS D 2.5 g\n");
    });
}
