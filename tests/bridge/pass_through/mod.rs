//! The bridge between a tool and its MES, both scripted down to the byte.

mod drops;
mod inject;
mod learning;
mod reload;
mod transparency;
mod unusable_folder;
pub(crate) mod wire;

use self::wire::{End, Frame, Wire};
use crate::support::{Broker, Host, Process, Site};

const MODEL: &str = r#"
[variables]
Flow = { id = 1, type = "U4" }
Lot = { id = 2, type = "A" }
[constants]
SetPoint = { id = 20, type = "U4" }
[alarms]
DoorOpen = { id = 5001 }
[reports.Main]
id = 100
variables = ["Flow", "Lot"]
[events]
STARTED = { id = 7501, reports = ["Main"] }
[commands.START]
"#;

/// A daemon in pass-through, with its broker and the places of its two peers.
struct Rig {
    host: Host,
    daemon: Process,
    site: Site,
    tool: End,
    mes: End,
    broker: Broker,
}

impl Rig {
    /// The usual arrangement: a passive tool and an active MES.
    fn start(model: &str, settings: &str) -> Self {
        Self::between(End::passive(), End::active(), model, settings)
    }

    fn between(tool: End, mes: End, model: &str, settings: &str) -> Self {
        let broker = Broker::start();
        let mut host = Host::connect(broker.address);
        let mut site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host").model(model);
        if let End::Active(address) = tool {
            site = site.unset("tool.connect").set(&format!("tool.listen = '{address}'"));
        }
        let key = if matches!(mes, End::Active(_)) { "mes_listen" } else { "mes_connect" };
        let site = site
            .set(&format!("tool.{key} = '{}'\ntool.allow = ['*']", mes.address()))
            .set("tool.timers = { t6 = '60s', t7 = '60s', t8 = '60s', linktest = '120s' }")
            .set(settings);
        let daemon = site.run();
        host.next("NBIRTH", "");
        Self { host, daemon, site, tool, mes, broker }
    }

    /// Selects both sides.
    fn join(&self) -> Line {
        let mes = self.mes.join();
        Line { tool: self.tool.join(), mes, system: 0 }
    }

    /// Selects both sides, and has the MES establish communication.
    fn open(&self) -> Line {
        let mut line = self.join();
        line.ask("S1F13 W <L>", r#"S1F14 <L <B 0> <L <A "Etcher"> <A "1.0">>>"#);
        line
    }

    /// Ends the daemon with a signal, and starts it again on the same state.
    fn restart(mut self, signal: &str) -> Self {
        self.daemon.signal(signal);
        self.daemon.finish();
        self.host.next("NDEATH", "");
        self.host.skip();
        self.daemon = self.site.run();
        self.host.next("NBIRTH", "");
        self
    }

    fn reload(mut self, settings: &str) -> Self {
        self.site = self.site.set(settings);
        self.site.file();
        self.daemon.signal("HUP");
        self.daemon.wait_for_stderr("reloaded the settings");
        self
    }
}

/// Both peers. Whatever one sends must be the very next thing that the other gets.
struct Line {
    tool: Wire,
    mes: Wire,
    system: u32,
}

impl Line {
    fn frame(&mut self, sml: &str) -> Frame {
        self.system += 1;
        Frame::new(sml, self.system)
    }

    #[track_caller]
    fn down(&mut self, frame: &Frame) {
        self.mes.send(frame);
        assert_eq!(self.tool.next(), *frame);
    }

    #[track_caller]
    fn up(&mut self, frame: &Frame) {
        self.tool.send(frame);
        assert_eq!(self.mes.next(), *frame);
    }

    /// The MES asks, and the tool replies.
    #[track_caller]
    fn ask(&mut self, request: &str, reply: &str) {
        let request = self.frame(request);
        self.down(&request);
        self.up(&request.reply(reply));
    }

    /// The tool sends a message that needs no answer.
    #[track_caller]
    fn tell(&mut self, sml: &str) {
        let frame = self.frame(sml);
        self.up(&frame);
    }

    /// The MES defines a report, or with no variables deletes it.
    #[track_caller]
    fn define(&mut self, report: u32, variables: &str, drack: u8) {
        self.ask(&format!("S2F33 W <L <U4 0> <L <L <U4 {report}> <L {variables}>>>>"), &format!("S2F34 <B {drack}>"));
    }

    /// The tool sends STARTED with one report.
    #[track_caller]
    fn report(&mut self, report: u32, values: &str) {
        self.tell(&format!("S6F11 <L <U4 0> <U4 7501> <L <L <U4 {report}> <L {values}>>>>"));
    }
}
