//! The functions that read and write the four tables. A request is carried out whole, or not at all.

use std::ops::Range;

use crate::protocol::modbus::pdu::{self, BROADCAST, Build, Exception, Frame};
use crate::protocol::modbus::{Point, Table};
use crate::protocol::{Instant, Variables};

/// The most registers that function 23 writes.
const MAX_READ_WRITE: usize = 121;
/// Room for the most bits of a request, at a byte each; and so for any registers too.
const MAX_CELLS: usize = 2000;

type Result<T = ()> = std::result::Result<T, Exception>;

/// One unit's view of the `serve` variables.
pub struct Tables<'a> {
    /// In the order of unit, table and address. Those of [`BROADCAST`] belong to every unit.
    pub points: &'a [Point],
    pub unit: u8,
    pub variables: &'a mut Variables,
    pub now: Instant,
}

/// The variable that has this address.
fn find(points: &[Point], unit: u8, table: Table, address: usize) -> Option<&Point> {
    [BROADCAST, unit].into_iter().find_map(|unit| {
        let behind = points.partition_point(|point| (point.unit, point.table, point.address) <= (unit, table, address));
        points[..behind].last().filter(|point| (point.unit, point.table) == (unit, table) && address < point.end())
    })
}

/// The address and count at the start of `data`.
fn addresses(data: &[u8], limit: usize) -> Result<Range<usize>> {
    let count = pdu::word(data, 2).filter(|count| (1..=limit).contains(count));
    pdu::word(data, 0).zip(count).map(|(start, count)| start..start + count).ok_or(Exception::VALUE)
}

/// The address, count, byte count and values that make up `data`.
fn values(data: &[u8], table: Table, limit: usize) -> Result<(Range<usize>, &[u8])> {
    let span = addresses(data, limit)?;
    let values = data.get(5..).filter(|values| values.len() == table.data_size(span.len()));
    Ok((span, values.ok_or(Exception::VALUE)?))
}

impl<'a> Tables<'a> {
    /// `data` follows the function code, which `reply` already has, and is as long as that code and its byte
    /// count say. The checks come in the standard's order: count and value before address.
    pub fn serve(&mut self, function: u8, data: &[u8], reply: &mut Frame) -> Result {
        let table = match function {
            pdu::READ_COILS | pdu::WRITE_COIL | pdu::WRITE_COILS => Table::Coil,
            pdu::READ_DISCRETE => Table::Discrete,
            pdu::READ_INPUT => Table::Input,
            _ => Table::Holding,
        };
        let one = pdu::word(data, 0).map(|address| address..address + 1).ok_or(Exception::VALUE);
        match (function, data) {
            (pdu::READ_COILS..=pdu::READ_INPUT, _) => {
                return self.reply(table, addresses(data, table.max_read())?, reply);
            }
            (pdu::WRITE_COIL, [_, _, 0 | 0xFF, 0]) | (pdu::WRITE_REGISTER, _) => self.write(table, one?, &data[2..])?,
            (pdu::WRITE_COILS | pdu::WRITE_REGISTERS, _) => {
                let (span, values) = values(data, table, table.max_write())?;
                self.write(table, span, values)?;
                reply.put(&data[..4]);
                return Ok(());
            }
            (pdu::MASK_WRITE, [_, _, masks @ ..]) => {
                let mut old = [0; 2];
                self.read(table, one.clone()?, &mut old)?;
                self.write(table, one?, &[0, 1].map(|i| old[i] & masks[i] | masks[2 + i] & !masks[i]))?;
            }
            (pdu::READ_WRITE, [_, _, _, _, rest @ ..]) => {
                let wanted = addresses(data, table.max_read())?;
                let (span, values) = values(rest, table, MAX_READ_WRITE)?;
                self.pieces(table, wanted.clone()).try_for_each(|piece| piece.map(drop))?;
                self.write(table, span, values)?;
                return self.reply(table, wanted, reply);
            }
            _ => return Err(Exception::VALUE),
        }
        reply.put(data);
        Ok(())
    }

    /// Eight coils as one byte. Those that are not served are off.
    pub fn status(&self, first: usize) -> u8 {
        (first..first + 8).rev().fold(0, |status, address| {
            let mut bit = [0];
            status << 1 | u8::from(self.read(Table::Coil, address..address + 1, &mut bit).is_ok() && bit != [0])
        })
    }

    /// The variables that hold these addresses, each with its share of them, counted from its own start.
    fn pieces(
        &self,
        table: Table,
        mut span: Range<usize>,
    ) -> impl Iterator<Item = Result<(&'a Point, Range<usize>)>> + use<'a> {
        let (points, unit) = (self.points, self.unit);
        std::iter::from_fn(move || {
            let start = span.next()?;
            let Some(point) = find(points, unit, table, start) else { return Some(Err(Exception::ADDRESS)) };
            span.start = point.end().min(span.end);
            Some(Ok((point, start - point.address..span.start - point.address)))
        })
    }

    fn reply(&self, table: Table, span: Range<usize>, reply: &mut Frame) -> Result {
        let cells = &mut [0; MAX_CELLS][..span.len() * table.cell_size()];
        self.read(table, span, cells)?;
        reply.put_counted(cells, table.has_bits());
        Ok(())
    }

    fn read(&self, table: Table, span: Range<usize>, cells: &mut [u8]) -> Result {
        let cell = table.cell_size();
        for piece in self.pieces(table, span.clone()) {
            let (point, share) = piece?;
            let cells = &mut cells[(point.address + share.start - span.start) * cell..][..share.len() * cell];
            let (values, size, from) = (self.variables.value(point.id), point.kind.size(), share.start * cell);
            if share.start % point.width() == 0 && share.end % point.width() == 0 {
                cells.copy_from_slice(&values[from..][..cells.len()]);
                point.convert(cells);
                continue;
            }
            // A master may read a part of a value.
            for (at, byte) in (from..).zip(cells) {
                let wire = &mut [0; 8][..size];
                wire.copy_from_slice(&values[at - at % size..][..size]);
                point.convert(wire);
                *byte = wire[at % size];
            }
        }
        Ok(())
    }

    fn write(&mut self, table: Table, span: Range<usize>, data: &[u8]) -> Result {
        for piece in self.pieces(table, span.clone()) {
            let (point, share) = piece?;
            // The host would see a value that nobody meant.
            if share.start % point.width() != 0 || share.end % point.width() != 0 {
                return Err(Exception::ADDRESS);
            }
        }
        for (point, share) in self.pieces(table, span.clone()).flatten() {
            self.variables.store(point.id, self.now, |value| {
                let cells = &mut value[share.start * table.cell_size()..share.end * table.cell_size()];
                pdu::unpack(data, point.address + share.start - span.start, table.has_bits(), cells);
                point.convert(cells);
            });
        }
        Ok(())
    }
}
