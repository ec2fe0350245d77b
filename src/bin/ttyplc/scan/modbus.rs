//! Asks each unit for holding register 0.

use std::collections::BTreeMap;

use anyhow::Result;
use ttyplc::Fault;
use ttyplc::protocol::modbus::pdu::{self, READ_HOLDING};

use super::master::Master;
use super::{Find, Pass};
use crate::frames::{Fate, unwrap_modbus};

const READ: [u8; 5] = [READ_HOLDING, 0, 0, 0, 1];
/// Tries for a unit whose silence was not clean: a late reply may have run over the request or its answer.
const TRIES: usize = 3;

fn open<'a>(pass: &'a Pass<'a>, echo: bool) -> Result<Master<'a>> {
    // A reply names its unit, so no long quiet is needed to keep a late one from the next.
    let protocol = if pass.args.ascii { "modbus-ascii-master" } else { "modbus-rtu-master" };
    Master::open(pass, protocol, &format!("echo = {echo}\nquiet_ms = 20"))
}

pub fn scan(pass: &Pass<'_>) -> Result<Vec<Find>> {
    let (mut master, mut echo) = (open(pass, false)?, false);
    let (mut finds, mut garbled) = (BTreeMap::new(), Vec::new());
    for &unit in pass.units.iter().take_while(|_| !pass.interrupt.came()) {
        let request = [&[unit], &READ[..]].concat();
        for tries in 1..=TRIES {
            master.heard.clear();
            let mut reply = master.ask(&request)?;
            if !echo && hears_itself(&mut master, &on_wire(pass, &request), &reply)? {
                pass.note_echo();
                drop(master);
                (master, echo) = (open(pass, true)?, true);
                reply = master.ask(&request)?;
            }
            match reply {
                Ok(reply) => _ = finds.insert(unit, find(&reply, false)),
                Err(Fault::TIMEOUT) if master.heard.is_empty() => {}
                Err(Fault::CANCELLED) => {}
                Err(_) if tries < TRIES => continue,
                Err(Fault::TIMEOUT) => {}
                Err(_) => garbled.push(unit),
            }
            break;
        }
        pass.step(finds.len());
    }
    if finds.len() < pass.units.len() {
        master.listen_for_late_replies()?;
    }
    for frame in master.frames().iter().filter(|frame| frame.fate == Fate::Foreign).map(|frame| frame.bytes()) {
        if let Some(reply @ [unit, pdu @ ..]) = unwrap_modbus(&frame, pass.args.ascii).as_deref()
            && pass.units.contains(unit)
            && pdu::answers(&READ, pdu)
        {
            finds.entry(*unit).or_insert(find(reply, true));
        }
    }
    garbled.retain(|unit| !finds.contains_key(unit));
    if !garbled.is_empty() {
        pass.note(&format!("no good reply, but bytes came after asking {garbled:?}: another rate or format, or two units with one address"));
    }
    Ok(finds.into_values().collect())
}

/// A request as it is sent, up to its checksum.
fn on_wire(pass: &Pass<'_>, request: &[u8]) -> Vec<u8> {
    let digits = request.iter().flat_map(|byte| format!("{byte:02X}").into_bytes());
    if pass.args.ascii { digits.collect() } else { request.into() }
}

/// No reply to a read is like its request.
fn hears_itself(master: &mut Master<'_>, request: &[u8], reply: &Result<Vec<u8>, Fault>) -> Result<bool> {
    if reply.is_err() && !master.heard.is_empty() {
        // The rest of the echo, and the reply behind it, must not be run over.
        master.listen(master.reply_timeout)?;
    }
    Ok(master.copies(request) > 0)
}

fn find(reply: &[u8], late: bool) -> Find {
    Find {
        unit: reply[0],
        exception: pdu::exception(&reply[1..]).map(|exception| exception.0),
        late,
        ignores_mirror: false,
    }
}
