//! What happens on a plant floor, to every protocol: docs/faults.md, row by row.

#[path = "../support/mod.rs"]
mod support;

mod cable;
mod driver_death;
mod host_death;
mod image_damage;
mod plant;
mod soak;
mod threads;
mod unplugging;
