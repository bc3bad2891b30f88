//! With `inject = true` the bridge talks to the tool too, and the MES never notices.

use serde_json::json;

use super::wire::Frame;
use super::{Line, MODEL, Rig};
use crate::support::NODE;

const SAMPLERS: &str = r#"
[traces.Fast]
id = 3000
period = "5s"
variables = ["Flow"]
[polls.Slow]
period = "1h"
variables = ["Flow"]
"#;

pub(super) fn start(settings: &str) -> Rig {
    Rig::start(&format!("{MODEL}{SAMPLERS}"), &format!("tool.inject = true\n{settings}"))
}

/// TRID and TOTSMP of an S2F23 that has them as U4.
pub(super) fn trace(request: &Frame) -> (u32, u32) {
    let number = |at: usize| {
        assert_eq!(request.body[at..at + 2], [0xB1, 4], "{request:?}");
        u32::from_be_bytes(request.body[at + 2..at + 6].try_into().unwrap())
    };
    (number(2), number(10 + usize::from(request.body[9])))
}

fn sample(trid: u32, value: u32) -> Frame {
    Frame::new(&format!("S6F1 W <L <U4 {trid}> <U4 1> <A '260101000000'> <L <U4 {value}>>>"), 9000 + value)
}

impl Line {
    /// The tool serves the bridge's requests, none of which may change it, until a wanted message comes.
    #[track_caller]
    pub(super) fn serve_until(&mut self, wanted: impl Fn(&Frame) -> bool) -> Frame {
        loop {
            let frame = self.tool.next();
            if wanted(&frame) {
                return frame;
            }
            self.tool.send(&match frame.kind() {
                (1, 1) => frame.reply("S1F2 <L>"),
                (1, 3) if frame.body[1] == 1 => frame.reply("S1F4 <L <U4 77>>"),
                (1, 11) => frame.reply("S1F12 <L <L <U4 99> <A 'Pressure'> <A 'Pa'>>>"),
                (2, 23) => frame.reply("S2F24 <B 0>"),
                (1, 3 | 21 | 23) | (2, 13 | 17 | 29) | (5, 5) => frame.error(5, 1),
                _ => panic!("the bridge sent {frame:?}"),
            });
        }
    }

    #[track_caller]
    fn serve_until_kind(&mut self, kind: (u8, u8)) -> Frame {
        self.serve_until(|frame| frame.kind() == kind)
    }

    /// Serves the set-up, accepts the trace, and gives its TRID.
    #[track_caller]
    pub(super) fn accept_trace(&mut self) -> u32 {
        let request = self.serve_until_kind((2, 23));
        self.tool.send(&request.reply("S2F24 <B 0>"));
        trace(&request).0
    }

    /// Shows that nothing that the tool has sent so far is on its way to the MES.
    #[track_caller]
    pub(super) fn expect_nothing_for_the_mes(&mut self) {
        self.tell("S10F1 <L <B 0> <A 'and nothing before'>>");
    }

    /// The tool sends a sample of ours, and the bridge acknowledges it.
    #[track_caller]
    fn sample_for_us(&mut self, trid: u32, value: u32) {
        self.tool.send(&sample(trid, value));
        assert_eq!(self.serve_until_kind((6, 2)), sample(trid, value).reply("S6F2 <B 0>"));
        self.expect_nothing_for_the_mes();
    }

    /// The MES sends, and the tool gets the message among the bridge's own.
    #[track_caller]
    fn down_among_ours(&mut self, frame: &Frame) -> Frame {
        self.mes.send(frame);
        self.serve_until(|found| found.header[..6] == frame.header[..6] && found.body == frame.body)
    }
}

/// A line on which the set-up is over, and our TRID.
fn set_up(rig: &mut Rig) -> (Line, u32) {
    let mut line = rig.open();
    let trid = line.accept_trace();
    rig.host.next("DBIRTH", "HostCommandSTART");
    (line, trid)
}

/// Sends START, and gives it as the tool got it.
fn command(rig: &Rig, line: &mut Line) -> Frame {
    rig.host.write(&format!("{NODE}/HostCommandSTART"), json!({"sendMessage": true}));
    line.serve_until_kind((2, 41))
}

#[test]
fn names_polls_traces_and_commands_work_unseen_by_the_mes() {
    let mut rig = start("tool.discover = true");
    let (mut line, trid) = set_up(&mut rig);
    let request = command(&rig, &mut line);
    line.tool.send(&request.reply("S2F42 <L <B 0> <L>>"));
    rig.host.data("HostCommandReply", json!({"Command": "START", "Origin": "bridge", "HCACK": 0}));
    rig.host.wait_for_tag("Variables", "Flow", |flow| flow == 77);
    rig.host.wait_for_tag("Variables", "Pressure", |pressure| pressure == 77);
    line.sample_for_us(trid, 5);
    rig.host.data("Fast", json!({"Flow": 5}));
}

#[test]
fn our_trace_lasts_a_minute_is_renewed_and_ends_with_the_bridge() {
    let rig = start("");
    let mut line = rig.open();
    let request = line.serve_until_kind((2, 23));
    let (trid, total) = trace(&request);
    assert_eq!(total, 12);
    line.tool.send(&request.reply("S2F24 <B 0>"));
    (1..12).for_each(|value| line.tool.send(&Frame { header: Frame::new("S6F1", 1).header, ..sample(trid, value) }));
    let renewal = line.serve_until_kind((2, 23));
    assert_eq!(trace(&renewal), (trid, 12));
    line.tool.send(&renewal.reply("S2F24 <B 0>"));

    rig.daemon.signal("TERM");
    let stop = line.serve_until(|frame| frame.kind() == (2, 23) && trace(frame) == (trid, 0));
    line.tool.send(&stop.reply("S2F24 <B 0>"));
    line.mes.expect_drop();
}

#[test]
fn an_mes_that_uses_our_open_system_bytes_gets_its_own_answers() {
    let mut rig = start("");
    let (mut line, _) = set_up(&mut rig);
    let ours = command(&rig, &mut line);
    let theirs = Frame::new("S2F41 W <L <A 'STOP'> <L>>", ours.system());
    let passed = line.down_among_ours(&theirs);
    assert_ne!(passed.system(), ours.system());
    line.tool.send(&passed.reply("S2F42 <L <B 2> <L>>"));
    assert_eq!(line.mes.next(), theirs.reply("S2F42 <L <B 2> <L>>"));

    // An error quotes the header as the MES sent it, with or without the W-bit.
    for theirs in [theirs, Frame::new("S10F3 <L>", ours.system())] {
        let passed = line.down_among_ours(&theirs);
        line.tool.send(&passed.error(7, passed.system()));
        assert_eq!(line.mes.next(), theirs.error(7, theirs.system()));
    }
    // The tool's own transactions are no collision.
    line.up(&Frame::new("S1F1 W", ours.system()));
    assert_eq!(line.down_among_ours(&ours.reply("S1F2 <L>")).system(), ours.system());

    line.tool.send(&ours.reply("S2F42 <L <B 0> <L>>"));
    rig.host.data("HostCommandReply", json!({"Command": "STOP", "Origin": "mes", "HCACK": 2}));
    rig.host.data("HostCommandReply", json!({"Command": "START", "Origin": "bridge", "HCACK": 0}));
    line.expect_nothing_for_the_mes();

    // Once we are answered, the same system bytes pass as they are.
    let theirs = Frame::new("S7F19 W", ours.system());
    assert_eq!(line.down_among_ours(&theirs), theirs);
    line.up(&theirs.reply("S7F20 <L>"));
}

#[test]
fn errors_aborts_and_repeated_replies_for_us_never_reach_the_mes() {
    let mut rig = start("");
    let (mut line, _) = set_up(&mut rig);
    type Answer = fn(&Frame) -> Frame;
    let answers: [(Answer, u8); 5] = [
        (|ours| ours.reply("S2F0"), 3),
        (|ours| ours.error(7, 1), 4),
        (|ours| ours.reply("S1F2 <L>"), 7),
        (|ours| ours.reply("S9F5"), 4),
        (|ours| ours.reply("S2F42 <L <B 0> <L>>"), 0),
    ];
    // The errors' own system bytes happen to be those of an open request of the MES's.
    let theirs = Frame::new("S7F19 W", 1);
    line.down_among_ours(&theirs);
    for (answer, status) in answers {
        let answer = answer(&command(&rig, &mut line));
        line.tool.send(&answer);
        line.tool.send(&answer);
        rig.host.data("HostCommandSTART", json!({"responseStatus": status}));
    }
    line.up(&theirs.reply("S7F20 <L>"));
    // What answers neither of us is still the MES's to see.
    line.up(&Frame::new("S1F4 <L>", 12345));
}

#[test]
fn a_reply_that_comes_after_t3_never_reaches_the_mes() {
    let mut rig = start("tool.timers.t3 = '2s'");
    let (mut line, _) = set_up(&mut rig);
    let ours = command(&rig, &mut line);
    rig.host.data("HostCommandSTART", json!({"responseStatus": 2}));
    let theirs = Frame::new("S2F41 W <L <A 'STOP'> <L>>", ours.system());
    let passed = line.down_among_ours(&theirs);
    line.tool.send(&ours.reply("S2F42 <L <B 0> <L>>"));
    line.tool.send(&passed.reply("S2F42 <L <B 2> <L>>"));
    assert_eq!(line.mes.next(), theirs.reply("S2F42 <L <B 2> <L>>"));
}

#[test]
fn a_command_that_the_link_cuts_off_is_not_sent_again_and_its_reply_stays_with_us() {
    let mut rig = start("");
    let (mut line, trid) = set_up(&mut rig);
    let ours = command(&rig, &mut line);
    drop(line.mes);
    rig.host.data("HostCommandSTART", json!({"responseStatus": 2}));
    drop(line.tool);
    let mut line = rig.open();
    line.tool.send(&ours.reply("S2F42 <L <B 0> <L>>"));
    assert_eq!(line.accept_trace(), trid);
    line.sample_for_us(trid, 1);
}

#[test]
fn what_a_killed_bridge_had_asked_for_never_reaches_the_mes() {
    let mut rig = start("");
    let mut line = rig.open();
    // The tool starts the trace, but the bridge dies before it can hear of that or store it.
    let trace_request = line.serve_until_kind((2, 23));
    rig.host.next("DBIRTH", "HostCommandSTART");
    let ours = command(&rig, &mut line);
    let rig = rig.restart("KILL");
    line.mes.expect_drop();

    let mut line = rig.join();
    line.tool.send(&trace_request.reply("S2F24 <B 0>"));
    line.tool.send(&ours.reply("S2F42 <L <B 0> <L>>"));
    line.tool.send(&ours.error(7, 1));
    line.sample_for_us(trace(&trace_request).0, 1);
}

#[test]
fn an_mes_that_starts_a_trace_under_our_trid_gets_it_and_ours_moves() {
    let mut rig = start("");
    let (mut line, trid) = set_up(&mut rig);
    let theirs = line.frame(&format!("S2F23 W <L <U4 {trid}> <A '000001'> <U4 100> <U4 1> <L <U4 99>>>"));
    assert_eq!(line.down_among_ours(&theirs), theirs);
    line.up(&theirs.reply("S2F24 <B 1>"));
    line.sample_for_us(trid, 1);

    assert_eq!(line.down_among_ours(&theirs), theirs);
    line.up(&theirs.reply("S2F24 <B 0>"));
    line.up(&sample(trid, 2));
    rig.host.data(&format!("Trace_{trid}"), json!({"VID_99": 2}));
    let moved = line.accept_trace();
    assert_ne!(moved, trid);
    line.sample_for_us(moved, 3);
    rig.host.data("Fast", json!({"Flow": 3}));

    rig.daemon.signal("TERM");
    assert_eq!(line.accept_trace(), moved);
    let rig = rig.restart("TERM");
    let mut line = rig.open();
    line.up(&sample(trid, 4));
    assert_eq!(line.accept_trace(), moved);
}

#[test]
fn an_mes_that_stops_our_trace_gets_none_of_its_samples_and_ours_starts_again() {
    let mut rig = start("");
    let (mut line, trid) = set_up(&mut rig);
    let stop = line.frame(&format!("S2F23 W <L <U4 {trid}> <A '000001'> <U4 0> <U4 1> <L>>"));
    line.down_among_ours(&stop);
    line.tool.send_bytes(&[stop.reply("S2F24 <B 0>").bytes(), sample(trid, 1).bytes()].concat());
    assert_eq!(line.mes.next(), stop.reply("S2F24 <B 0>"));
    line.serve_until_kind((6, 2));
    assert_eq!(line.accept_trace(), trid);
    line.sample_for_us(trid, 2);
}

#[test]
fn the_reports_and_the_spool_of_the_mes_are_never_touched_whatever_is_allowed() {
    let mut rig = start("");
    let (mut line, _) = set_up(&mut rig);
    for (device, request) in [
        ("ReportDefine", json!({"RPTID": 100, "VIDs": []})),
        ("EventLink", json!({"CEID": 7501, "RPTIDs": []})),
        ("EventEnable", json!({"CEID": 7501, "CEED": false})),
        ("SpoolPurge", json!({})),
    ] {
        rig.host.write(&format!("{NODE}/{device}"), json!({"request": request}));
        rig.host.next_where("DDATA", device, |data| data["responseText"].to_string().contains("never touched"));
    }
    command(&rig, &mut line);
}

#[test]
fn a_command_still_needs_allow() {
    let mut rig = start("tool.allow = []");
    let (mut line, trid) = set_up(&mut rig);
    rig.host.write(&format!("{NODE}/HostCommandSTART"), json!({"sendMessage": true}));
    rig.host.data("HostCommandSTART", json!({"responseStatus": 5}));
    line.sample_for_us(trid, 1);
}
