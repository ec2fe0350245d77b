//! Programs outside the checkout, built against an installed ttyplc.

use std::path::Path;
use std::process::Command;

use crate::support::demo::demo_rig;
use crate::support::rig::{ROOT, succeeds, tool};

/// C99 and C++11, through pkg-config and CMake, shared and static: each must build without a word, and poll
/// a device. `prefix` and `libdir` are where the files are now, under `sysroot` if the tree has been moved.
pub fn build_and_poll(sysroot: Option<&Path>, prefix: &Path, libdir: &Path) {
    let project = tempfile::tempdir().unwrap();
    let here = project.path();
    std::fs::create_dir(here.join("cmake")).unwrap();
    for file in ["poll.c", "cmake/voltage.cpp", "cmake/CMakeLists.txt"] {
        std::fs::copy(Path::new(ROOT).join("c-examples").join(file), here.join(file)).unwrap();
    }
    let quietly = |command: &mut Command| {
        let output = command.current_dir(here).env_remove("MAKEFLAGS").output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{command:?}: {output:?}");
        String::from_utf8(output.stdout).unwrap()
    };

    let sources = [("cc", "-std=c99", "poll.c", "poll"), ("c++", "-std=c++11", "cmake/voltage.cpp", "voltage")];
    for suffix in ["", "-static"] {
        let mut pkg_config = tool("pkg-config", "pkg-config");
        pkg_config
            .env("PKG_CONFIG_PATH", libdir.join("pkgconfig"))
            .envs(sysroot.map(|root| ("PKG_CONFIG_SYSROOT_DIR", root)));
        let flags = quietly(pkg_config.args(["--cflags", "--libs", &format!("ttyplc{suffix}")]));
        for (compiler, standard, source, program) in sources {
            let mut cc = tool(compiler, "g++");
            cc.args([
                standard,
                "-Wall",
                "-Wextra",
                "-Wpedantic",
                "-Werror",
                source,
                "-o",
                &format!("{program}{suffix}"),
            ]);
            quietly(cc.args(flags.split_whitespace()).arg(format!("-Wl,-rpath,{}", libdir.display())));
        }
        if !suffix.is_empty() {
            // A program that calls nothing still gets the constructor.
            std::fs::write(here.join("idle.c"), "int main(void) { return 0; }\n").unwrap();
            quietly(Command::new("cc").arg("idle.c").args(flags.split_whitespace()));
            let output = Command::new(here.join("a.out")).env("TTYPLC_AUTOSTART", here).output().unwrap();
            assert!(output.status.success() && output.stderr.starts_with(b"ttyplc: autostart failed"), "{output:?}");
        }
    }
    quietly(crate::support::peers::cmake().args(["-S", "cmake", "-B", "build"]).env("CMAKE_PREFIX_PATH", prefix));
    quietly(crate::support::peers::cmake().args(["--build", "build"]));

    let (_wire, _slave, rig) = demo_rig();
    for name in ["poll", "poll-static", "voltage", "voltage-static"] {
        for program in [here.join(name), here.join("build").join(name)] {
            let libraries = succeeds(Command::new("ldd").arg(&program).env_remove("LD_LIBRARY_PATH"));
            let ours = libraries.lines().find(|line| line.contains("libttyplc"));
            let installed = format!("libttyplc.so.0 => {}/", libdir.display());
            assert_eq!(
                ours.map(|line| line.contains(&installed)),
                (!name.ends_with("static")).then_some(true),
                "{libraries}"
            );

            let mut host = Command::new(&program);
            host.env_remove("LD_LIBRARY_PATH");
            if name.starts_with("poll") {
                assert!(succeeds(host.arg("open").arg(&rig.config).arg("2")).contains("230.5  229.5  231.0 (good"));
            } else {
                assert_eq!(succeeds(host.arg(&rig.config)), "230.5 229.5 231\n");
            }
        }
    }
}
