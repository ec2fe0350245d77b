//! Siemens' status numbers and RK512's error numbers, as faults.

use std::ffi::CStr;

use super::rk512::Refusal;
use crate::protocol::Fault;

const fn status(number: u16) -> Fault {
    Fault::SIEMENS_STATUS.with(number)
}

pub const STX_REFUSED: Fault = status(0x0702);
pub const STX_UNANSWERED: Fault = status(0x0703);
pub const BLOCK_INTERRUPTED: Fault = status(0x0704);
pub const BLOCK_STOPPED: Fault = status(0x0705);
pub const BLOCK_REFUSED: Fault = status(0x0706);
pub const BLOCK_UNANSWERED: Fault = status(0x0707);
pub const BOTH_HIGH: Fault = status(0x070B);
pub const BOTH_LOW: Fault = status(0x070C);
pub const JUNK: Fault = status(0x0802);
pub const LONE_DLE: Fault = status(0x0805);
pub const CHAR_TIMEOUT: Fault = status(0x0806);
pub const WRONG_BCC: Fault = status(0x0808);
pub const NO_ROOM: Fault = status(0x080A);
pub const DAMAGED: Fault = status(0x080C);
pub const BREAK: Fault = status(0x080D);
pub const TOO_LONG: Fault = status(0x0816);
pub const NO_REACTION: Fault = status(0x0A05);

/// The text of a fault in one of this module's families.
pub(in crate::protocol) fn fault_text(fault: Fault) -> Option<&'static CStr> {
    if fault.family() == Fault::RK512_ERROR {
        return Some(refusal_text(Refusal(u8::try_from(fault.number()).ok()?)));
    }
    Some(match fault {
        STX_REFUSED => c"the partner answered STX with NAK or junk; check that it is ready, and rate and format",
        STX_UNANSWERED => c"no answer to STX; check wiring, rate, format and `ack_timeout_ms`",
        BLOCK_INTERRUPTED => c"a character came while our block was going out; look for noise or an echo",
        BLOCK_STOPPED => c"the partner stopped our block with NAK; check its size limit and character delay",
        BLOCK_REFUSED => c"the partner did not accept our block; check 3964 against 3964R, and its size limit",
        BLOCK_UNANSWERED => c"no answer to our block; check the cable and `ack_timeout_ms`",
        BOTH_HIGH => c"both ends have high priority; set `conflict = \"low\"` at one",
        BOTH_LOW => c"both ends have low priority; set `conflict = \"high\"` at one",
        JUNK => c"characters came outside a block; check rate, format and shielding",
        LONE_DLE => c"a DLE inside a block was not doubled; look for lost characters",
        CHAR_TIMEOUT => c"a block broke off; check 3964 against 3964R, or raise `char_timeout_ms`",
        WRONG_BCC => c"wrong block check character; check shielding and format",
        NO_ROOM => c"no room for the partner's block; enable receiving, receive more often or raise `queue`",
        DAMAGED => Fault::DAMAGED.text(),
        BREAK => Fault::BREAK.text(),
        TOO_LONG => c"the partner's block is too long; raise `capacity`",
        NO_REACTION => c"the partner's next RK512 telegram did not come; check that it runs, and `reply_timeout_ms`",
        _ => return None,
    })
}

fn refusal_text(refusal: Refusal) -> &'static CStr {
    match refusal {
        Refusal::NO_ACCESS => c"RK512 job refused: the passive side has no such target, or protects it",
        Refusal::BAD_FIELD => c"RK512 job refused: check its data type, coordination flag and CPU number",
        Refusal::BAD_AREA => c"RK512 job refused: the passive side does not allow this area",
        Refusal::BAD_JOB_TYPE => c"RK512 job refused: the passive side does not allow this kind of job",
        Refusal::NO_BLOCK => c"RK512 job refused: the data block is missing or too short; check its number and size",
        Refusal::BAD_COMMAND => c"RK512 job refused: the passive side does not know the command letter",
        Refusal::STOPPED => c"RK512 job refused: the passive side is stopped; start it",
        Refusal::LOCKED => c"RK512 job refused: the coordination flag is set; repeat once the passive side clears it",
        Refusal::BAD_LENGTH => c"RK512 job refused: its length is wrong or too great for the passive side",
        Refusal::OUT_OF_SEQUENCE => c"RK512 job refused: out of sequence, as after a restart; repeat the job",
        _ => c"RK512 job refused: look up the error number in the partner's manual",
    }
}
