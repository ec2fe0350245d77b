//! What the C and Structured Text forms share: their constants, and the names filled into their templates.

use ttyplc::config::identifier;
use ttyplc::image::channel::{RX, RX_ENABLE, TX, TX_ENABLE, TX_ERROR};
use ttyplc::image::format::{COMMAND_RUN, COMMAND_STOP, LOST_AFTER_MS, MAGIC, Phase, VERSION};
use ttyplc::{Fault, Layout, Link, Mode, Named, PortLayout, Quality, RunState};

/// An identifier made of the image's name. It starts every generated name, so a program can have several images.
pub fn prefix(image: &str) -> String {
    let words: Vec<_> = image.split(['_', '-', '.']).filter(|word| !word.is_empty()).collect();
    let starts_well = words.first().is_some_and(|word| word.starts_with(|c: char| c.is_ascii_alphabetic()));
    // ttyplc.h has that prefix.
    if starts_well && !words.join("_").eq_ignore_ascii_case("ttyplc") {
        words.join("_")
    } else {
        [&["image"], &words[..]].concat().join("_")
    }
}

/// Fills in `$name`, `$image` and `$IMAGE`.
pub fn for_image(template: &str, image: &str) -> String {
    let prefix = prefix(image);
    template.replace("$image", &prefix).replace("$IMAGE", &prefix.to_uppercase()).replace("$name", image)
}

/// Fills in `$port` and `$PORT`.
pub fn for_port(template: &str, port: &PortLayout) -> String {
    let name = identifier(&port.name);
    template.replace("$port", &name).replace("$PORT", &name.to_uppercase())
}

pub fn has_outputs(port: &PortLayout) -> bool {
    port.variables.iter().any(|variable| variable.output.is_some())
}

/// The bits of the channel's registers.
pub const FLAGS: [(&str, u32); 5] =
    [("TX", TX), ("RX", RX), ("TX_ERROR", TX_ERROR), ("TX_ENABLE", TX_ENABLE), ("RX_ENABLE", RX_ENABLE)];

/// The numbers, by their names without the prefix.
pub fn constants(layout: &Layout) -> Vec<(String, u32)> {
    fn all<T: Named>(family: &'static str) -> impl Iterator<Item = (String, u32)> {
        T::NAMES.iter().map(move |(name, member)| (format!("{family}_{}", identifier(name)), member.number()))
    }
    let single = [
        ("magic", MAGIC),
        ("version", VERSION),
        ("hash", layout.hash),
        ("size", layout.size as u32),
        ("lost_after_ms", LOST_AFTER_MS),
        ("command_run", COMMAND_RUN),
        ("command_stop", COMMAND_STOP),
        ("link_closed", Link::Closed.number()),
        ("link_up", Link::Up.number()),
        ("mode_client", Mode::Client.number()),
        ("fault_over_capacity", Fault::OVER_CAPACITY.0),
        ("fault_overflow", Fault::OVERFLOW.0),
        ("fault_disabled", Fault::DISABLED.0),
        ("fault_driver_lost", Fault::DRIVER_LOST.0),
    ];
    let capacity = |port: &PortLayout| (format!("{}_bytes", identifier(&port.name)), port.capacity as u32);
    (single.into_iter().map(|(name, number)| (name.to_owned(), number)))
        .chain(all::<Phase>("phase").chain(all::<RunState>("state")).chain(all::<Quality>("quality")))
        .chain(layout.ports.iter().map(capacity))
        .map(|(name, number)| (name.to_uppercase(), number))
        .collect()
}

/// Whether a number is a code, which manuals give in hex.
pub fn is_code(name: &str) -> bool {
    ["MAGIC", "HASH"].contains(&name) || name.starts_with("FAULT_")
}
