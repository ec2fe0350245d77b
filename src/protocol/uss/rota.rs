//! Whose turn it is on the master's line.
//!
//! A round has every drive that answered its last telegram, then one job of the channel, then
//! the drives in doubt for as long as they answer. The first silence among those ends the round,
//! so however many drives are missing, they cost the others one timeout in a round.

use crate::protocol::{DeviceState, Devices, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Turn {
    Drive(usize),
    Channel,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Standing {
    Answering,
    /// With the time of the last telegram that it missed, if any.
    InDoubt(Option<Instant>),
}

#[derive(Debug)]
pub struct Rota {
    drives: Box<[Standing]>,
    /// The next place in the round. The channel has the one after the last drive.
    place: usize,
    /// Whether a drive in doubt has stayed silent in this round.
    had_miss: bool,
}

impl Rota {
    pub fn new(drives: usize) -> Self {
        Self { drives: vec![Standing::InDoubt(None); drives].into(), place: 0, had_miss: false }
    }

    pub fn restart(&mut self) {
        self.drives.fill(Standing::InDoubt(None));
        (self.place, self.had_miss) = (0, false);
    }

    pub fn answered(&mut self, drive: usize) {
        self.drives[drive] = Standing::Answering;
    }

    pub fn missed(&mut self, drive: usize, now: Instant) {
        self.had_miss = self.drives[drive] != Standing::Answering;
        self.drives[drive] = Standing::InDoubt(Some(now));
    }

    pub fn next(&mut self, now: Instant, devices: &Devices, channel_waits: bool) -> Option<Turn> {
        self.rest_of_round(now, devices, channel_waits).or_else(|| {
            (self.place, self.had_miss) = (0, false);
            self.rest_of_round(now, devices, channel_waits)
        })
    }

    fn rest_of_round(&mut self, now: Instant, devices: &Devices, channel_waits: bool) -> Option<Turn> {
        while self.place <= self.drives.len() {
            let place = self.place;
            self.place += 1;
            match self.drives.get(place) {
                Some(Standing::Answering) => return Some(Turn::Drive(place)),
                None if channel_waits => return Some(Turn::Channel),
                _ => {}
            }
        }
        if self.had_miss { None } else { self.most_promising(now, devices).map(Turn::Drive) }
    }

    /// A drive that has just missed a telegram is probably running, and comes first.
    fn most_promising(&self, now: Instant, devices: &Devices) -> Option<usize> {
        let line_is_free = !self.drives.contains(&Standing::Answering);
        let candidates =
            self.drives.iter().zip(devices.iter()).enumerate().filter_map(|(index, (standing, device))| {
                let Standing::InDoubt(missed_at) = *standing else { return None };
                let rank = match device.state {
                    DeviceState::Alive => 0,
                    DeviceState::Unknown => 1,
                    DeviceState::Dead if line_is_free || device.probe_at <= now => 2,
                    DeviceState::Dead => return None,
                };
                Some((rank, missed_at, index))
            });
        candidates.min().map(|(_, _, index)| index)
    }
}
