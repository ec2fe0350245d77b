//! `make install`, `make uninstall` and `make deb`, and programs that use what they give.

#[path = "../support/mod.rs"]
mod support;

mod consumers;
mod make;

use std::os::unix::net::UnixDatagram;
use std::path::Path;
use std::process::Command;

use make::make;
use support::peers::Partner;
use support::pty::{PATIENCE, Pty};
use support::rig::{Rig, port, succeeds, tool, ttyplc};

const VERSION: &str = env!("CARGO_PKG_VERSION");

fn files(root: &Path) -> Vec<String> {
    let found = succeeds(Command::new("find").arg(root).args(["!", "-type", "d", "-printf", "%P %m %l\n"]));
    let mut files: Vec<_> = found.lines().map(|line| line.trim().replace(VERSION, "VERSION")).collect();
    files.sort();
    files
}

#[test]
fn install_and_uninstall_heed_prefix_libdir_and_destdir() {
    let stage = tempfile::Builder::new().prefix("a stage").tempdir().unwrap();
    let variables = [&format!("DESTDIR={}", stage.path().display()), "PREFIX=/opt/plc", "LIBDIR=/opt/plc/lib64"];
    // The second is an upgrade.
    succeeds(make("install").args(variables));
    succeeds(make("install").args(variables));
    let prefix = stage.path().join("opt/plc");
    let expected = [
        "bin/ttyplc 755",
        "include/ttyplc.h 644",
        "lib/systemd/system/ttyplc@.service 644",
        "lib64/cmake/ttyplc/ttyplc-config-version.cmake 644",
        "lib64/cmake/ttyplc/ttyplc-config.cmake 644",
        "lib64/libttyplc.a 644",
        "lib64/libttyplc.so 777 libttyplc.so.0",
        "lib64/libttyplc.so.0 777 libttyplc.so.VERSION",
        "lib64/libttyplc.so.VERSION 644",
        "lib64/pkgconfig/ttyplc-static.pc 644",
        "lib64/pkgconfig/ttyplc.pc 644",
        "share/bash-completion/completions/ttyplc 644",
        "share/doc/ttyplc/copyright 644",
        "share/doc/ttyplc/line1.toml 644",
        "share/fish/vendor_completions.d/ttyplc.fish 644",
        "share/man/man1/ttyplc.1 644",
        "share/zsh/site-functions/_ttyplc 644",
    ];
    assert_eq!(files(stage.path()), expected.map(|file| format!("opt/plc/{file}")));

    let read = |file: &str| std::fs::read_to_string(prefix.join(file)).unwrap();
    assert!(read("lib64/pkgconfig/ttyplc.pc").starts_with("prefix=/opt/plc\nlibdir=/opt/plc/lib64\n"));
    assert!(read("lib64/cmake/ttyplc/ttyplc-config.cmake").contains("${_ttyplc_lib}/../include"));
    assert!(
        read("lib/systemd/system/ttyplc@.service").contains("ExecStart=/opt/plc/bin/ttyplc run /etc/ttyplc/%i.toml")
    );
    let help = succeeds(Command::new(prefix.join("bin/ttyplc")).arg("--help"));
    let listed =
        help.lines().skip_while(|line| *line != "Commands:").skip(1).map_while(|line| line.split_whitespace().next());
    for subcommand in listed.filter(|name| *name != "help") {
        assert!(read("share/man/man1/ttyplc.1").contains(&format!(".SS {subcommand}\n")), "{subcommand}");
    }
    let complete = ". share/bash-completion/completions/ttyplc; COMP_WORDS=(ttyplc lay) COMP_CWORD=1; \
                    _ttyplc ttyplc lay ttyplc; echo $COMPREPLY";
    assert_eq!(succeeds(Command::new("bash").current_dir(&prefix).args(["-c", complete])), "layout\n");

    std::fs::write(prefix.join("lib64/libother.so"), "").unwrap();
    succeeds(make("uninstall").args(variables));
    assert!(matches!(&files(stage.path())[..], [other] if other.contains("libother.so")));
}

#[test]
fn c_and_cpp_programs_build_from_the_package_and_poll_a_device() {
    let directory = tempfile::tempdir().unwrap();
    let dpkg_deb = || tool("dpkg-deb", "dpkg");
    dpkg_deb();
    succeeds(make("deb").arg(format!("DEB_DIR={}", directory.path().display())));
    let package = std::fs::read_dir(&directory).unwrap().next().unwrap().unwrap().path();
    let fields = succeeds(dpkg_deb().arg("--field").arg(&package));
    assert!(fields.contains(&format!("Version: {VERSION}\n")) && fields.contains("Depends: libc6 (>= 2."), "{fields}");
    assert!(succeeds(dpkg_deb().arg("--contents").arg(&package)).lines().all(|line| line.contains(" root/root ")));

    let root = directory.path().join("root");
    succeeds(dpkg_deb().arg("-x").arg(&package).arg(&root));
    assert_eq!(succeeds(Command::new(root.join("usr/bin/ttyplc")).arg("--version")), format!("ttyplc {VERSION}\n"));
    let libdir = root.join("usr/lib").join(succeeds(Command::new("cc").arg("-print-multiarch")).trim());
    consumers::build_and_poll(Some(&root), &root.join("usr"), &libdir);
}

#[test]
fn run_tells_the_service_manager_when_hosts_can_attach() {
    let pty = Pty::new();
    let rig = Rig::new(&port("line", pty.path(), "protocol = 'ascii'"));
    let path = rig.directory.path().join("notify");
    let (manager, mut message) = (UnixDatagram::bind(&path).unwrap(), [0; 64]);
    manager.set_read_timeout(Some(PATIENCE)).unwrap();
    let _driver = Partner::start(ttyplc().arg("run").arg(&rig.config).env("NOTIFY_SOCKET", path));
    let length = manager.recv(&mut message).unwrap();
    assert_eq!(&message[..length], b"READY=1");
    assert_eq!(rig.attach().port("line").unwrap().check(), Ok(()));
}
