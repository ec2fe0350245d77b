//! Sends each node a mirror telegram.
//!
//! A node's answer and an adapter's echo are the same bytes, so copies are counted. The port has no
//! echo if some address stays silent; with an echo, only a second copy is an answer.

use anyhow::Result;
use ttyplc::protocol::uss::MAX_NODE;
use ttyplc::protocol::uss::wire::{STX, Telegram};

use super::master::Master;
use super::{Find, Pass};

const MIRROR: u8 = 0x40;
/// So often an address must be silent, since noise can spoil an echo.
const PROOFS: usize = 3;

struct Nodes<'a> {
    master: Master<'a>,
    words: u8,
    asked: [usize; MAX_NODE as usize + 1],
    was_prompt: [bool; MAX_NODE as usize + 1],
    ignores_mirror: [bool; MAX_NODE as usize + 1],
}

/// Whether these bytes hold an ordinary telegram of this node.
fn has_reply(bytes: &[u8], node: u8) -> bool {
    let starts = bytes.windows(3).enumerate().filter(|(_, head)| head[0] == STX && head[1] >= 2 && head[2] == node);
    starts
        .filter_map(|(at, head)| bytes[at..].get(..usize::from(head[1]) + 2))
        .any(|wire| Telegram::checked(wire).is_some())
}

impl Nodes<'_> {
    /// Zeros are no parameter job, and a control word that drives ignore, should one not know mirror telegrams.
    fn telegram(&self, node: u8) -> Telegram {
        Telegram::new(MIRROR | node, vec![0; 2 * usize::from(self.words)])
    }

    fn ask(&mut self, node: u8) -> Result<()> {
        self.asked[usize::from(node)] += 1;
        let (telegram, before) = (self.telegram(node), self.master.heard.len());
        if self.master.ask(telegram.body())?.is_ok() {
            self.was_prompt[usize::from(node)] = true;
            // If that was the echo, the answer is still to come.
            self.master.listen(self.master.reply_timeout)?;
        }
        self.ignores_mirror[usize::from(node)] |= has_reply(&self.master.heard[before..], node);
        Ok(())
    }

    fn copies(&self, node: u8) -> usize {
        self.master.copies(self.telegram(node).bytes())
    }

    fn is_doubled(&self, node: u8) -> bool {
        self.copies(node) > self.asked[usize::from(node)]
    }

    fn finds(&self, pass: &Pass<'_>, echo: bool) -> Vec<Find> {
        let find = |&unit: &u8| {
            let mirrors = if echo { self.is_doubled(unit) } else { self.copies(unit) > 0 };
            let late = mirrors && !self.was_prompt[usize::from(unit)];
            let find = Find { unit, exception: None, late, ignores_mirror: !mirrors };
            (mirrors || self.ignores_mirror[usize::from(unit)]).then_some(find)
        };
        pass.units.iter().filter_map(find).collect()
    }

    /// Looks for a silent address: first among those that have been, then among those not asked yet.
    fn has_echo(&mut self, pass: &Pass<'_>) -> Result<bool> {
        let mut candidates: Vec<u8> = (0..=MAX_NODE).rev().collect();
        candidates.sort_by_key(|node| self.asked[usize::from(*node)] == 0);
        for node in candidates {
            while self.copies(node) == 0 && self.asked[usize::from(node)] < PROOFS && !pass.interrupt.came() {
                self.ask(node)?;
            }
            if (0..=MAX_NODE).any(|node| self.asked[usize::from(node)] > 0 && self.is_doubled(node)) {
                return Ok(true);
            }
            if self.copies(node) == 0 {
                // Unproven if the scan was interrupted, and then only second copies count.
                return Ok(self.asked[usize::from(node)] < PROOFS);
            }
        }
        Ok(true)
    }
}

pub fn scan(pass: &Pass<'_>) -> Result<Vec<Find>> {
    let master = Master::open(pass, "uss-master", "")?;
    let (asked, was_prompt, ignores_mirror) = Default::default();
    let mut nodes = Nodes { master, words: pass.args.words, asked, was_prompt, ignores_mirror };
    for &node in pass.units.iter().take_while(|_| !pass.interrupt.came()) {
        nodes.ask(node)?;
        // Until an address has been silent, every answer may be an echo.
        let has_silence = pass.units.range(..=node).any(|node| nodes.copies(*node) == 0);
        pass.step(nodes.finds(pass, !has_silence).len());
    }
    nodes.master.listen_for_late_replies()?;
    let echo = pass.units.iter().any(|node| nodes.copies(*node) > 0) && nodes.has_echo(pass)?;
    if echo && !pass.interrupt.came() {
        pass.note_echo();
    }
    Ok(nodes.finds(pass, echo))
}
