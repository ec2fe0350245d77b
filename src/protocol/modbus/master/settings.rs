//! A master's settings, and the requests that they lead to.

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::{MAX_BURST, Master};
use crate::protocol::modbus::pdu::{self, BROADCAST};
use crate::protocol::modbus::{LinkSettings, Point, Table};
use crate::protocol::{Backoff, Mode, Named, Pace, PlannedRequest, Protocol, Settings};

/// Which function codes a unit takes for writing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WriteForm {
    /// 5 or 6 for one address, and 15 or 16 for more.
    Auto,
    Single,
    Multiple,
}

impl Named for WriteForm {
    const NAMES: &'static [(&'static str, Self)] =
        &[("auto", Self::Auto), ("single", Self::Single), ("multiple", Self::Multiple)];
}

/// What can differ from unit to unit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct UnitSettings {
    /// From the request's last bit to the reply's first.
    pub reply_timeout: Duration,
    pub retries: u32,
    /// The most registers or bits in a request. No value is wider.
    pub max_count: usize,
    /// The most unused addresses that a read may cross between two variables.
    pub merge_gap: usize,
    pub write_form: WriteForm,
}

impl UnitSettings {
    pub(super) fn read_limit(&self, table: Table) -> usize {
        self.max_count.min(table.max_read())
    }

    pub(super) fn write_limit(&self, table: Table) -> usize {
        if self.write_form == WriteForm::Single { 1 } else { self.max_count.min(table.max_write()) }
    }

    pub(super) fn write_function(&self, table: Table, count: usize) -> u8 {
        match (table.has_bits(), count == 1 && self.write_form != WriteForm::Multiple) {
            (true, true) => pdu::WRITE_COIL,
            (true, false) => pdu::WRITE_COILS,
            (false, true) => pdu::WRITE_REGISTER,
            (false, false) => pdu::WRITE_REGISTERS,
        }
    }
}

/// A master's checked settings.
#[derive(Clone, Debug)]
pub struct MasterSettings {
    pub link: LinkSettings,
    /// By unit address.
    pub units: Box<[UnitSettings; 256]>,
    /// How long a reply that is overdue may still take, and so how long the line is left alone for it.
    pub quiet: Duration,
    /// The pause after a broadcast.
    pub turnaround: Duration,
    pub backoff: Backoff,
    /// In the order of unit, table, period and address.
    pub inputs: Vec<Point>,
    /// In the order of unit, table and address. None overlap.
    pub outputs: Vec<Point>,
}

/// Those of some points, sorted by unit, that belong to this one.
pub(super) fn of_unit(points: &[Point], unit: u8) -> Range<usize> {
    points.partition_point(|point| point.unit < unit)..points.partition_point(|point| point.unit <= unit)
}

/// The addresses that some points, sorted by address, lie in.
pub(super) fn span(points: &[Point]) -> Range<usize> {
    points[0].address..points.iter().map(Point::end).max().unwrap_or(0)
}

impl MasterSettings {
    pub(super) fn unit(&self, unit: u8) -> &UnitSettings {
        &self.units[usize::from(unit)]
    }

    /// The inputs that are read together. One that is too long for a request is by itself.
    pub(super) fn polls(&self) -> impl Iterator<Item = Range<usize>> {
        let mut next = 0;
        std::iter::from_fn(move || {
            let (start, first) = (next, self.inputs.get(next)?);
            let unit = self.unit(first.unit);
            let mut end = first.end();
            let joins = |point: &&Point| {
                let near = point.address <= end + unit.merge_gap;
                end = end.max(point.end());
                let alike = (point.unit, point.table, point.period) == (first.unit, first.table, first.period);
                alike && near && end - first.address <= unit.read_limit(first.table)
            };
            next += 1 + self.inputs[start + 1..].iter().take_while(joins).count();
            Some(start..next)
        })
    }

    fn reads(&self, pace: Pace) -> impl Iterator<Item = (u8, PlannedRequest)> {
        self.polls().flat_map(move |poll| {
            let points = &self.inputs[poll];
            let Point { unit, table, .. } = points[0];
            parts(points, self.unit(unit).read_limit(table)).map(move |addresses| {
                let pdus = [5, 2 + table.data_size(addresses.len())];
                (unit, self.planned(pace, table.read_function(), points, addresses, pdus))
            })
        })
    }

    /// Outputs with the same period fall due together, and so go together where they are neighbours.
    fn writes(&self, pace: Pace) -> impl Iterator<Item = (u8, PlannedRequest)> {
        let mut rest = &self.outputs[..];
        let groups = std::iter::from_fn(move || {
            let first = rest.first()?;
            let limit = self.unit(first.unit).write_limit(first.table);
            let joins = |pair: &&[Point]| {
                let cyclic = first.period.is_some() && pair[1].period == first.period;
                cyclic && adjoin(&pair[0], &pair[1]) && pair[1].end() - first.address <= limit
            };
            rest.split_off(..1 + rest.windows(2).take_while(joins).count())
        });
        groups.flat_map(move |points| {
            let Point { unit, table, .. } = points[0];
            parts(points, self.unit(unit).write_limit(table)).map(move |addresses| {
                let function = self.unit(unit).write_function(table, addresses.len());
                let request = if function <= pdu::WRITE_REGISTER { 5 } else { 6 + table.data_size(addresses.len()) };
                (unit, self.planned(pace, function, points, addresses, [request, 5]))
            })
        })
    }

    fn planned(&self, pace: Pace, code: u8, points: &[Point], span: Range<usize>, pdus: [usize; 2]) -> PlannedRequest {
        let Point { unit, table, period, .. } = points[0];
        let [request, reply] = pdus.map(|size| pace.chars(self.link.wire_size(size)) + self.link.gap(pace));
        let names: Vec<_> = points.iter().map(|point| point.name.as_str()).collect();
        let verb = if pdu::is_read(code) { "read" } else { "write" };
        let last = if span.len() > 1 { format!(" to {}", span.end - 1) } else { String::new() };
        PlannedRequest {
            text: format!(
                "unit {unit}: {verb} {} {}{last} (FC {code}): {}",
                table.name(),
                span.start,
                names.join(", ")
            ),
            period,
            wire_time: request + if unit == BROADCAST { self.turnaround } else { reply },
        }
    }

    /// A round of all reads at the slowest that units may answer, with the writes that may come between
    /// them, one failed request for each unit, and one for the channel.
    fn patience(&self, pace: Pace) -> Duration {
        let slowest = |(unit, request): (u8, PlannedRequest)| request.wire_time + self.unit(unit).reply_timeout;
        let reads = self.reads(pace).count() as u32;
        let longest_write = self.writes(pace).map(|(_, write)| write.wire_time).max().unwrap_or_default();
        let failure = |unit: &UnitSettings| (unit.reply_timeout + self.quiet) * (1 + unit.retries);
        self.reads(pace).map(slowest).sum::<Duration>()
            + longest_write * MAX_BURST * reads
            + self.devices().iter().map(|unit| failure(&self.units[*unit as usize])).sum::<Duration>()
            + self.unit(BROADCAST).reply_timeout
            + self.quiet
    }
}

/// Whether the second point begins where the first ends.
pub(super) fn adjoin(first: &Point, second: &Point) -> bool {
    (first.unit, first.table, first.end()) == (second.unit, second.table, second.address)
}

/// The addresses of each request for some points that go together.
fn parts(points: &[Point], limit: usize) -> impl Iterator<Item = Range<usize>> + use<> {
    let span = span(points);
    let step = if span.len() > limit { points[0].part(0, limit) } else { limit };
    span.clone().step_by(step).map(move |start| start..span.end.min(start + step))
}

impl Settings for MasterSettings {
    fn build(&self, pace: Pace, _channel_capacity: usize) -> Box<dyn Protocol> {
        Box::new(Master::new(Arc::new(self.clone()), pace, self.patience(pace)))
    }

    fn send_capacity(&self, _channel_capacity: usize) -> usize {
        self.link.max_wire_size()
    }

    fn mode(&self) -> Mode {
        Mode::Client
    }

    fn devices(&self) -> Vec<u32> {
        let is_used = |unit: &u8| [&self.inputs, &self.outputs].iter().any(|list| !of_unit(list, *unit).is_empty());
        (1..=u8::MAX).filter(is_used).map(u32::from).collect()
    }

    fn requests(&self, pace: Pace) -> Vec<PlannedRequest> {
        self.reads(pace).chain(self.writes(pace)).map(|(_, request)| request).collect()
    }
}
