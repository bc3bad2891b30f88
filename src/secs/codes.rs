//! Acknowledge codes, alarm categories and stream 9 errors in words.

use std::borrow::Cow;

/// One acknowledge code.
struct Code {
    name: &'static str,
    /// The values that mean success.
    accepted: &'static [i128],
    /// The meanings of 0, 1, 2 and so on.
    meanings: &'static [&'static str],
}

const fn code(name: &'static str, accepted: &'static [i128], meanings: &'static [&'static str]) -> Code {
    Code { name, accepted, meanings }
}

#[rustfmt::skip]
const CODES: &[Code] = &[
    code("COMMACK", &[0], &["accepted", "refused"]),
    code("OFLACK", &[0], &["going offline"]),
    code("ONLACK", &[0, 2], &["now online", "not permitted", "already online"]),
    code("EAC", &[0], &["set", "unknown constant", "busy", "value out of range"]),
    code("CMDA", &[0], &["done", "unknown command", "cannot be done now"]),
    code("TIAACK", &[0], &["started", "too many variables", "no trace slot free", "bad period", "unknown variable",
        "bad group size"]),
    code("TIACK", &[0], &["clock set", "clock not set"]),
    code("DRACK", &[0], &["defined", "out of room", "malformed", "report ID in use", "unknown variable"]),
    code("LRACK", &[0], &["linked", "out of room", "malformed", "event already linked", "unknown event",
        "unknown report"]),
    code("ERACK", &[0], &["applied", "unknown event"]),
    code("GRANT", &[0], &["go ahead", "busy", "out of room", "DATAID in use"]),
    code("HCACK", &[0, 4], &["done", "unknown command", "cannot be done now", "bad parameter",
        "accepted, finishes later", "already in that state", "unknown object"]),
    code("CPACK", &[0], &["accepted", "unknown name", "bad value", "bad format"]),
    code("CEPACK", &[0], &["accepted", "unknown name", "bad value", "bad format", "name not usable here"]),
    code("RSPACK", &[0], &["accepted", "refused"]),
    code("STRACK", &[0], &["accepted", "stream cannot be spooled", "unknown stream", "unknown function",
        "function is a reply"]),
    code("VLAACK", &[0], &["accepted", "faulty definition", "cannot be done now"]),
    code("LVACK", &[0], &["accepted", "unknown variable", "variable takes no limits", "variable given twice",
        "bad limit, see LIMITACK"]),
    code("LIMITACK", &[0], &["accepted", "unknown limit ID", "upper bound above the maximum",
        "lower bound below the minimum", "upper bound below the lower", "bad format", "text is not a number",
        "limit given twice"]),
    code("ACKC5", &[0], &["accepted", "refused"]),
    code("ACKC6", &[0], &["accepted", "refused"]),
    code("GRANT6", &[0], &["go ahead", "busy", "not wanted"]),
    code("RSDA", &[0, 2], &["proceeding", "busy", "spool is empty"]),
    code("PPGNT", &[0], &["go ahead", "already held", "out of room", "bad name", "busy", "refused"]),
    code("ACKC7", &[0, 6], &["accepted", "not permitted", "wrong length", "matrix overflow", "unknown recipe",
        "mode not supported", "accepted, finishes later"]),
    code("ACKC10", &[0], &["will be shown", "will not be shown", "terminal not available"]),
    code("ACKA", &[1], &["failed", "succeeded"]),
    code("OBJACK", &[0], &["succeeded", "failed"]),
    code("CAACK", &[0, 4], &["done", "unknown command", "cannot be done now", "bad argument",
        "accepted, finishes later", "wrong state", "partly done"]),
];

fn find(name: &str) -> Option<&'static Code> {
    CODES.iter().find(|code| code.name.eq_ignore_ascii_case(name))
}

/// What a value of the code with this name means; `None` if no code has the name.
pub(crate) fn meaning(code_name: &str, value: i128) -> Option<Cow<'static, str>> {
    let listed = find(code_name)?.meanings;
    Some(match usize::try_from(value).ok().and_then(|index| listed.get(index)) {
        Some(meaning) => Cow::Borrowed(meaning),
        None if value >= 64 => format!("vendor-specific code {value}, see the tool's manual").into(),
        None => format!("unlisted code {value}, see the tool's manual").into(),
    })
}

/// Whether the value means success. For a name that is no known code, 0 does.
pub(crate) fn accepted(code_name: &str, value: i128) -> bool {
    find(code_name).map_or(value == 0, |code| code.accepted.contains(&value))
}

/// The category in the low seven bits of an ALCD.
pub(crate) fn alarm_category(alcd: u8) -> &'static str {
    match alcd & 0x7F {
        0 => "none",
        1 => "personal safety",
        2 => "equipment safety",
        3 => "parameter warning",
        4 => "parameter error",
        5 => "unrecoverable error",
        6 => "status warning",
        7 => "attention",
        8 => "data integrity",
        64.. => "vendor-specific",
        _ => "other",
    }
}

/// What the stream 9 message with this function complains of.
pub(crate) fn stream9(function: u8) -> &'static str {
    match function {
        1 => "unknown device ID",
        3 => "unknown stream",
        5 => "unknown function",
        7 => "bad data",
        9 => "reply timed out",
        11 => "message too long",
        13 => "conversation timed out",
        _ => "unlisted error",
    }
}
