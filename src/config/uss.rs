//! The keys of `uss-master` and `uss-slave`.

use std::sync::Arc;
use std::time::Duration;

use super::draft::{self, Draft};
use super::error::Result;
use super::keys::Keys;
use super::names::{self, Unique};
use super::protocols::Entry;
use crate::line::Flow;
use crate::protocol::uss::job::{Job, Outcome};
use crate::protocol::uss::{
    CONTROL_BY_PLC, DriveSettings, MAX_NODE, MAX_PZD, MasterSettings, PkwLength, STOP_WORD, SlaveSettings, Timing,
};
use crate::protocol::{Access, Freshness, OnReturn, Settings, ValueType, VariableSpec};

pub const PROTOCOLS: &[Entry] =
    &[Entry::new("uss-master", 9600, "8E1", master), Entry::new("uss-slave", 9600, "8E1", slave)];

const MAX_DRIVES: usize = 31;

const PKW_LENGTHS: [(&str, PkwLength); 5] = [
    ("0", PkwLength::Absent),
    ("3", PkwLength::Three),
    ("4", PkwLength::Four),
    ("variable", PkwLength::Variable),
    ("127", PkwLength::Variable),
];

fn master(keys: &Keys<'_>, draft: &mut Draft) -> Result<Arc<dyn Settings>> {
    let timing = timing(keys, draft)?;
    let drives = drives(keys, draft, polled_drive)?;
    let reply_timeout = keys.millis("reply_timeout_ms", 1).or(timing.usual_reply_timeout())?;
    // A job takes a few rounds even if its drive is quick, and each round may hold a timeout.
    let round = drives.iter().map(|drive| timing.poll_time(drive)).sum::<Duration>() + reply_timeout;
    Ok(Arc::new(MasterSettings {
        timing,
        reply_timeout,
        retries: keys.int("retries", 0..=100).or(1)?,
        backoff: draft::backoff(keys)?,
        job_timeout: keys.millis("job_timeout_ms", 1).or(Duration::from_secs(5).max(10 * round))?,
        drives,
    }))
}

fn slave(keys: &Keys<'_>, draft: &mut Draft) -> Result<Arc<dyn Settings>> {
    let timing = timing(keys, draft)?;
    let drives = drives(keys, draft, played_drive)?;
    let answer_wait = keys.millis("answer_wait_ms", 0).or(Duration::from_millis(10))?;
    let telegram_timeout = keys.millis("telegram_timeout_ms", 0).or(Duration::from_secs(2))?;
    if drives.is_empty() {
        return Err(keys.error("drive", "is missing: a slave needs a [[port.drive]] with `name`, `node`, `pkw`, `pzd`"));
    }
    let telegram_timeout = Some(telegram_timeout).filter(|timeout| !timeout.is_zero());
    Ok(Arc::new(SlaveSettings { timing, answer_wait, telegram_timeout, drives }))
}

fn timing(keys: &Keys<'_>, draft: &Draft) -> Result<Timing> {
    if draft.line.format.data_bits != 8 {
        return Err(keys.error("format", "must have 8 data bits for USS, as in \"8E1\""));
    }
    if draft.line.flow == Flow::XonXoff {
        return Err(keys.error("flow", "cannot be \"xon-xoff\": USS telegrams hold these characters as data"));
    }
    let usual = Timing::usual(draft.pace());
    Ok(Timing {
        start_pause: keys.micros("frame_gap_us", 0..=1_000_000).or(usual.start_pause)?,
        char_timeout: keys.millis("char_timeout_ms", 1).or(usual.char_timeout)?,
        ..usual
    })
}

/// Reads the `[[port.drive]]` tables. `role` reads the keys and adds the variables that the roles do not share.
fn drives(
    port: &Keys<'_>,
    draft: &mut Draft,
    role: fn(&Keys<'_>, &mut Draft, &mut DriveSettings) -> Result<()>,
) -> Result<Vec<DriveSettings>> {
    let (mut nodes, mut drive_names) = (Unique::default(), Unique::default());
    let read = |keys: &Keys<'_>| {
        let name = names::read(keys)?;
        let node = keys.int("node", 0..=MAX_NODE).required()?;
        let pkw = keys.choice("pkw", &PKW_LENGTHS).or(PkwLength::Four)?;
        let pzd = keys.int("pzd", 0..=MAX_PZD).or(2)?;
        drive_names.add("name", &name, keys.line("name"))?;
        nodes.add("node", &node.to_string(), keys.line("node"))?;
        if pzd == 0 && pkw == PkwLength::Absent {
            return Err(keys.error("pzd", "and `pkw` are both 0, so the telegram would carry nothing"));
        }
        if let Some(key) = ["safe", "on_return"].into_iter().find(|key| pzd == 0 && keys.has(key)) {
            return Err(keys.error(key, "needs process data, but `pzd` is 0"));
        }
        let safe = draft::safe_value(keys, ValueType::U16, pzd)?.unwrap_or(vec![0; 2 * pzd]);
        let mut drive = DriveSettings { name, node, pkw, safe, process_ids: None, job_ids: None, swap_ind: false };
        role(keys, draft, &mut drive)?;
        keys.finish()?;
        Ok(drive)
    };
    let tables = port.tables("drive", "[[port.drive]]")?;
    if tables.len() > MAX_DRIVES {
        return Err(port.error("drive", format!("has {} tables; a USS line takes {MAX_DRIVES} drives", tables.len())));
    }
    tables.iter().map(read).collect()
}

fn polled_drive(keys: &Keys<'_>, draft: &mut Draft, drive: &mut DriveSettings) -> Result<()> {
    if let Some(control) = drive.safe.first_chunk_mut() {
        if !keys.has("safe") {
            *control = STOP_WORD.to_ne_bytes();
        } else if u16::from_ne_bytes(*control) & CONTROL_BY_PLC == 0 {
            let message = "has bit 10 of the control word clear, so most drives ignore it and keep running; \
                           the usual stop word is 0x047E";
            draft.warn(keys.error("safe", message));
        }
        let (mut output, mut input) = process_data(drive, Access::Write);
        output.on_return = keys.named("on_return").or(OnReturn::Safe)?;
        input.freshness = Freshness::Polled(Duration::ZERO);
        drive.process_ids = Some((draft.add(keys, output), draft.add(keys, input)));
    }
    if drive.pkw != PkwLength::Absent {
        drive.swap_ind = keys.flag("swap_ind").or(false)?;
        let job = VariableSpec::new(format!("{}.job", drive.name), Access::Command, ValueType::U32, Job::WORDS);
        let result = VariableSpec::new(format!("{}.result", drive.name), Access::Read, ValueType::U32, Outcome::WORDS);
        drive.job_ids = Some((draft.add(keys, job), draft.add(keys, result)));
    }
    Ok(())
}

fn played_drive(keys: &Keys<'_>, draft: &mut Draft, drive: &mut DriveSettings) -> Result<()> {
    if !drive.safe.is_empty() {
        // Served, not written: the words wait for a master, and nothing waits for them to leave.
        let (output, input) = process_data(drive, Access::Serve);
        drive.process_ids = Some((draft.add(keys, output), draft.add(keys, input)));
    }
    Ok(())
}

/// The variables `out` and `in`.
fn process_data(drive: &DriveSettings, output: Access) -> (VariableSpec, VariableSpec) {
    let words = |suffix, access| {
        VariableSpec::new(format!("{}.{suffix}", drive.name), access, ValueType::U16, drive.safe.len() / 2)
    };
    (VariableSpec { safe: Some(drive.safe.clone()), ..words("out", output) }, words("in", Access::Read))
}
