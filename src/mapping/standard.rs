//! The standard requests, declared the way a model declares its own.

use std::sync::{Arc, LazyLock};

use crate::secs::{MessagePattern, Pattern};

/// A request and the shape of its reply.
#[derive(Debug)]
pub(super) struct Request {
    pub(super) send: MessagePattern,
    pub(super) reply: Option<Pattern>,
}

pub(super) struct Standard {
    pub(super) name: &'static str,
    /// Where the reply shows, if not on the same device.
    pub(super) reply_device: Option<&'static str>,
    pub(super) changes_tool: bool,
    pub(super) request: Arc<Request>,
}

pub(super) const ENABLE_ALL_ALARMS: &str = "Enable All Alarms";
pub(super) const LIMITS_DEFINE: &str = "LimitsDefine";

const ALARMS: &str = "<L {Alarms}... <L <B {ALCD}> <ALID {ALID}> <A {ALTX}>>>";
const EVENT: &str = "<L <DATAID {DATAID}> <CEID {CEID}> <L {Reports}... <L <RPTID {RPTID}> {Values}>>>";
const LIMITS_REPLY: &str =
    "<L <B {VLAACK}> <L {Errors}... <L <VID {VID}> <B {LVACK}> <L <B {LIMITID}> <B {LIMITACK}>>>>>";

/// Each row has a device, its request and its reply. These only read, and so need no entry in `allow`.
const READING: [(&str, &str, &str); 18] = [
    ("ECIDRequest", "S2F13 W <L <ECID {ECID}>>", "<L <A {ECV}>>"),
    ("SVIDRequest", "S1F3 W <L <SVID {SVID}>>", "<L <A {SV}>>"),
    ("SVIDList", "S1F11 W <L>", "<L {Variables}... <L <SVID {SVID}> <A {SVNAME}> <A {UNITS}>>>"),
    ("CEIDList", "S1F23 W <L>", "<L {Events}... <L <CEID {CEID}> <A {CENAME}> {VIDs}>>"),
    ("DVIDList", "S1F21 W <L>", "<L {Variables}... <L <VID {VID}> <A {DVVALNAME}> <A {UNITS}>>>"),
    (
        "ECIDList",
        "S2F29 W <L>",
        "<L {Constants}... <L <ECID {ECID}> <A {ECNAME}> {ECMIN} {ECMAX} {ECDEF} <A {UNITS}>>>",
    ),
    ("AreYouThere", "S1F1 W", "<L <A {MDLN}> <A {SOFTREV}>>"),
    ("AlarmList", "S5F5 W <ALID {ALID=null}>", ALARMS),
    ("EnabledAlarmList", "S5F7 W", ALARMS),
    ("EventReportRequest", "S6F15 W <CEID {CEID}>", EVENT),
    ("AnnotatedEventReportRequest", "S6F17 W <CEID {CEID}>", EVENT),
    ("ReportRequest", "S6F19 W <RPTID {RPTID}>", "<L {Values}... {V}>"),
    ("AnnotatedReportRequest", "S6F21 W <RPTID {RPTID}>", "<L {Values}... <L <VID {VID}> {V}>>"),
    (
        "LimitsRequest",
        "S2F47 W <L {VIDs=[]}... <VID {VID}>>",
        "<L {Variables}... <L <VID {VID}> <L <A {UNITS}> {LIMITMIN} {LIMITMAX} <L {Limits}... <L <B {LIMITID}> {UPPERDB} {LOWERDB}>>>>>",
    ),
    ("ClockRequest", "S2F17 W", "<A {TIME}>"),
    ("RecipeList", "S7F19 W", "<L {Recipes}... <A {PPID}>>"),
    ("RecipeRequest", "S7F5 W <A {PPID}>", "<L <A {PPID}> <B[] {PPBODY}>>"),
    ("Loopback", "S2F25 W <B[] {ABS}>", "<B[] {ABS}>"),
];

/// These can change the tool.
const CHANGING: [(&str, &str, &str); 20] = [
    ("Request OnLine", "S1F17 W", "<B {ONLACK}>"),
    ("Request OffLine", "S1F15 W", "<B {OFLACK}>"),
    (ENABLE_ALL_ALARMS, "S5F3 W <L <B 0x80> <ALID>>", "<B {ACKC5}>"),
    ("AlarmEnable", "S5F3 W <L <B 0x80> <ALID {ALID}>>", "<B {ACKC5}>"),
    ("AlarmDisable", "S5F3 W <L <B 0> <ALID {ALID}>>", "<B {ACKC5}>"),
    ("ReportDefine", "S2F33 W <L <DATAID 0> <L <L <RPTID {RPTID}> <L {VIDs}... <VID {VID}>>>>>", "<B {DRACK}>"),
    ("EventLink", "S2F35 W <L <DATAID 0> <L <L <CEID {CEID}> <L {RPTIDs}... <RPTID {RPTID}>>>>>", "<B {LRACK}>"),
    ("EventEnable", "S2F37 W <L <BOOLEAN {CEED=true}> <L <CEID {CEID}>>>", "<B {ERACK}>"),
    ("MultiBlockInquire", "S2F39 W <L <DATAID {DATAID=0}> <U4 {DATALENGTH}>>", "<B {GRANT}>"),
    (
        LIMITS_DEFINE,
        "S2F45 W <L <DATAID 0> <L <L <VID {VID}> <L <L <B {LIMITID=1}> <L {UPPERDB} {LOWERDB}>>>>>>",
        LIMITS_REPLY,
    ),
    ("LimitsClear", "S2F45 W <L <DATAID 0> <L <L <VID {VID}> <L>>>>", LIMITS_REPLY),
    ("ClockSet", "S2F31 W <A {TIME}>", "<B {TIACK}>"),
    ("RecipeInquire", "S7F1 W <L <A {PPID}> <U4 {LENGTH}>>", "<B {PPGNT}>"),
    ("RecipeSend", "S7F3 W <L <A {PPID}> <B[] {PPBODY}>>", "<B {ACKC7}>"),
    ("RecipeSendText", "S7F3 W <L <A {PPID}> <A {PPBODY}>>", "<B {ACKC7}>"),
    // This takes exactly one name, since an empty list would delete every recipe.
    ("RecipeDelete", "S7F17 W <L <A {PPID}>>", "<B {ACKC7}>"),
    ("TerminalDisplay", "S10F3 W <L <B {TID=0}> <A {TEXT}>>", "<B {ACKC10}>"),
    ("TerminalDisplayLines", "S10F5 W <L <B {TID=0}> <L {Lines}... <A {TEXT}>>>", "<B {ACKC10}>"),
    ("TerminalBroadcast", "S10F9 W <A {TEXT}>", "<B {ACKC10}>"),
    ("SpoolPurge", "S6F23 W <U1 1>", "<B {RSDA}>"),
];

const REPLY_DEVICES: [(&str, &str); 4] = [
    ("ECIDRequest", "ECIDReply"),
    ("SVIDRequest", "SVIDReply"),
    ("SVIDList", "SVIDListReply"),
    ("CEIDList", "CEIDListReply"),
];

/// The requests are parsed once for all tools. A test shows that none is left out.
pub(super) static STANDARD: LazyLock<Vec<Standard>> = LazyLock::new(|| {
    let all = READING.iter().map(|entry| (entry, false)).chain(CHANGING.iter().map(|entry| (entry, true)));
    all.filter_map(|(&(name, send, reply), changes_tool)| {
        let request = Arc::new(Request { send: send.parse().ok()?, reply: Some(reply.parse().ok()?) });
        let reply_device = REPLY_DEVICES.iter().find(|(asker, _)| *asker == name).map(|(_, device)| *device);
        Some(Standard { name, reply_device, changes_tool, request })
    })
    .collect()
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_standard_request_parses() {
        for (name, send, reply) in READING.iter().chain(&CHANGING) {
            send.parse::<MessagePattern>().unwrap_or_else(|error| panic!("{name}: {error}"));
            reply.parse::<Pattern>().unwrap_or_else(|error| panic!("{name}: {error}"));
        }
        assert_eq!(STANDARD.len(), READING.len() + CHANGING.len());
    }

    #[test]
    fn the_devices_of_the_standard_requests_are_the_reserved_ones() {
        let mut devices: Vec<_> =
            STANDARD.iter().flat_map(|entry| entry.reply_device.into_iter().chain([entry.name])).collect();
        let mut reserved = crate::model::names::REQUEST_DEVICES.to_vec();
        devices.sort_unstable();
        reserved.sort_unstable();
        assert_eq!(devices, reserved);
    }
}
