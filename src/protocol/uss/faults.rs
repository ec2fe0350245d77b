//! The faults that only USS has, and the drives' error numbers.

use std::ffi::CStr;

use crate::protocol::Fault;

pub const NEVER_ANSWERED: Fault = Fault::USS_LINK.with(1);
pub const WRONG_LENGTH: Fault = Fault::USS_LINK.with(2);
pub const PKW_IS_VARIABLE: Fault = Fault::USS_LINK.with(3);
pub const WRONG_NODE: Fault = Fault::USS_LINK.with(4);
pub const OWN_ECHO: Fault = Fault::USS_LINK.with(5);
pub const BAD_JOB: Fault = Fault::USS_LINK.with(6);
pub const SAME_NUMBER: Fault = Fault::USS_LINK.with(7);
pub const PKW_TOO_SHORT: Fault = Fault::USS_LINK.with(8);
pub const JOB_TIMEOUT: Fault = Fault::USS_LINK.with(9);
pub const OTHER_VALUE: Fault = Fault::USS_LINK.with(10);
pub const NO_RIGHT: Fault = Fault::USS_LINK.with(11);
pub const MASTER_SILENT: Fault = Fault::USS_LINK.with(12);
pub const ANSWER_TOO_LATE: Fault = Fault::USS_LINK.with(13);

/// The text of a fault in one of this module's families.
pub(in crate::protocol) fn fault_text(fault: Fault) -> Option<&'static CStr> {
    Some(match fault {
        NEVER_ANSWERED => {
            c"the drive has never answered; it ignores telegrams unless `node`, `pkw`, `pzd` and `baud` \
              equal its own settings, so check those and the wiring"
        }
        WRONG_LENGTH => c"the telegram's length does not fit; set `pkw` and `pzd` alike at both ends",
        PKW_IS_VARIABLE => {
            c"the reply is one word short; set `pkw = \"variable\"` if the drive has 127, or check `pzd`"
        }
        WRONG_NODE => c"another node answered; check `node`, or raise `reply_timeout_ms` if replies come late",
        OWN_ECHO => c"the port heard its own telegram; set `echo = true`",
        BAD_JOB => c"impossible parameter job; check operation, parameter (to 63999), index (to 254) and value",
        SAME_NUMBER => c"the job was not started because it has the last job's number; give it a new one",
        PKW_TOO_SHORT => c"a 32-bit value does not fit `pkw = 3`; set 4 or \"variable\" at both ends",
        JOB_TIMEOUT => {
            c"the drive did not answer the parameter job, and may or may not have done it; \
              check `pkw` and that the drive's side serves parameters, or raise `job_timeout_ms`"
        }
        OTHER_VALUE => c"the drive answered the write with another value; read the parameter to see it",
        NO_RIGHT => c"the drive lets only another interface change parameters",
        MASTER_SILENT => c"no telegram from the master within `telegram_timeout_ms`",
        ANSWER_TOO_LATE => c"the master no longer asks for this; answer sooner, with the request's first two words",
        _ if fault.family() == Fault::USS_ERROR => refusal_text(fault.number()),
        _ => return None,
    })
}

fn refusal_text(number: u16) -> &'static CStr {
    match number {
        0 => c"drive error 0: no such parameter",
        1 => c"drive error 1: the parameter is read-only",
        2 => c"drive error 2: the value is outside the parameter's limits",
        3 => c"drive error 3: no such index",
        4 => c"drive error 4: the parameter is not an array",
        5 => c"drive error 5: wrong data type; a read shows whether it has 16 or 32 bits",
        6 => c"drive error 6: the parameter can only be reset to 0",
        7 => c"drive error 7: the description is read-only",
        9 => c"drive error 9: the parameter has no description",
        10 => c"drive error 10: wrong access group",
        11 => c"drive error 11: this interface has no right to change parameters",
        12 => c"drive error 12: the password is missing or wrong",
        15 => c"drive error 15: the parameter has no text",
        17 => c"drive error 17: not possible in the drive's present operating state",
        18 => c"drive error 18: refused for another reason",
        20 => c"drive error 20: the value is within the limits, but not an allowed one",
        21 => c"drive error 21: the response is too long; check `pkw`",
        22 => c"drive error 22: bad parameter address",
        23 => c"drive error 23: bad format",
        24 => c"drive error 24: wrong number of values",
        101 => c"drive error 101 (Siemens): the parameter is inactive at present",
        102 => c"drive error 102 (Siemens): the response does not fit; raise `pkw` at both ends",
        103 => c"drive error 103 (Siemens): wrong number of PKW words; check `pkw`",
        104 => c"drive error 104 (Siemens): the value is not allowed",
        105 => c"drive error 105 (Siemens): the parameter needs an index",
        106 => c"drive error 106 (Siemens): the drive does not know this kind of request",
        134 => c"drive error 134 (Siemens): writable only while p0010 is 15",
        135 => c"drive error 135 (Siemens): know-how protection is on",
        200 => c"drive error 200 (Siemens): the value is below the present limit",
        201 => c"drive error 201: above the present limit (Siemens), or an invalid request element (NORD)",
        202 => c"drive error 202 (NORD): the response cannot be represented",
        204 => c"drive error 204 (Siemens): the access level is too low",
        _ => c"the drive refused; look up the fault's lower half as an error number in its manual",
    }
}
