//! The first run of docs/wire.md, from the page's own configurations.

use crate::support::pty::Wire;
use crate::support::rig::{Rig, succeeds, until};

#[test]
fn the_master_reads_what_was_set_in_the_slave() {
    let wire = Wire::start(2, "");
    let page = include_str!("../../docs/wire.md");
    let blocks: Vec<_> = page.split("```toml").skip(1).map(|rest| rest.split("```").next().unwrap()).collect();
    let [device, plc] = [(0, "/tmp/slave"), (1, "/tmp/master")].map(|(index, link)| {
        let ports = &blocks[index][blocks[index].find("[[port]]").unwrap()..];
        Rig::new(&ports.replace(link, wire.links[index].to_str().unwrap()))
    });
    let _drivers = (device.run(), plc.run());
    succeeds(device.command("set").args(["level", "42"]));
    until("a good 42", || {
        let level = plc.get("level");
        level["values"][0] == 42 && level["quality"] == "good"
    });
}
