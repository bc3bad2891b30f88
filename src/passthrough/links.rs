//! The two links of a relay: how they are made, and which of them is read while the other falls behind.

use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Duration;

use crate::config::Tool;
use crate::transport::{Endpoint, Link, LinkEvent, LinkSettings, Role, Tap};

/// A side is not read while this much waits to be written to the other.
const WRITE_ROOM: usize = 256 << 10;
/// The MES's attempts set the pace towards the tool. A full T5 of ours on top would keep the MES waiting.
const TOOL_T5: Duration = Duration::from_secs(1);

/// Makes the tap for the link to a tool, if the tool has a log.
pub(super) type TapMaker = fn(&Tool) -> Option<Tap>;

#[derive(Clone, Copy)]
pub(super) enum Side {
    Tool,
    Mes,
}

pub(super) struct Links {
    tool: Link,
    mes: Link,
    /// The settings with which the two were made.
    made_with: [LinkSettings; 2],
    tap: TapMaker,
    /// Whether the tool and the MES are read.
    reading: [bool; 2],
}

/// The settings of the links to the tool and to the MES.
fn link_settings(settings: &Tool, mes: &Endpoint) -> [LinkSettings; 2] {
    let mut to_tool = settings.link_settings();
    let to_mes = LinkSettings {
        endpoint: mes.clone(),
        protocol: settings.mes_protocol,
        role: Role::Equipment,
        ..to_tool.clone()
    };
    to_tool.timers.t5 = to_tool.timers.t5.min(TOOL_T5);
    // On SECS-I the only probe is S1F1, and without `inject` the tool gets no message of ours.
    if to_tool.protocol.secs1().is_some() && !settings.inject {
        to_tool.timers.linktest = Duration::ZERO;
    }
    [to_tool, to_mes]
}

impl Links {
    /// Makes the links. The one to the tool stays disabled until an MES comes.
    pub(super) fn new(settings: &Tool, mes: &Endpoint, tap: TapMaker) -> Self {
        let made_with = link_settings(settings, mes);
        let [mut tool, mes] = made_with.clone().map(Link::new);
        if let Some(tap) = tap(settings) {
            tool.set_tap(tap);
        }
        tool.set_enabled(false);
        Self { tool, mes, made_with, tap, reading: [true; 2] }
    }

    /// Makes new links if these settings call for other timers or limits. That drops any connection.
    pub(super) fn renew(&mut self, settings: &Tool) {
        let mes = self.mes_endpoint().clone();
        if self.made_with != link_settings(settings, &mes) {
            *self = Self::new(settings, &mes, self.tap);
        }
    }

    /// Has the tool's messages logged as these settings say, or not at all.
    pub(super) fn renew_tap(&mut self, settings: &Tool) {
        self.tool.set_tap((self.tap)(settings).unwrap_or_else(|| Box::new(|_, _, _| {})));
    }

    pub(super) fn tool(&self) -> &Link {
        &self.tool
    }

    pub(super) fn tool_mut(&mut self) -> &mut Link {
        &mut self.tool
    }

    pub(super) fn mes_mut(&mut self) -> &mut Link {
        &mut self.mes
    }

    pub(super) fn mes_endpoint(&self) -> &Endpoint {
        &self.made_with[1].endpoint
    }

    /// Whether the tool is up on SECS-I, where it sends on until it has taken the messages that wait for it.
    pub(super) fn is_tool_up_on_secs1(&self) -> bool {
        self.made_with[0].protocol.secs1().is_some() && self.tool.is_up()
    }

    /// Drives both links, and gives the next event of either.
    pub(super) fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<(Side, LinkEvent)> {
        if let Poll::Ready(event) = pin!(self.mes.next()).poll(cx) {
            return Poll::Ready((Side::Mes, event));
        }
        pin!(self.tool.next()).poll(cx).map(|event| (Side::Tool, event))
    }

    /// The next event from what has been read of one side already.
    pub(super) fn try_next(&mut self, side: Side) -> Option<LinkEvent> {
        match side {
            Side::Tool => self.tool.try_next(),
            Side::Mes => self.mes.try_next(),
        }
    }

    pub(super) fn flush(&mut self) {
        self.mes.flush();
        self.tool.flush();
    }

    /// Reads each side only while the other keeps up, and says whether that is a change. `held_for_tool` counts the
    /// bytes that wait for the tool outside its link.
    pub(super) fn regulate_reading(&mut self, held_for_tool: usize) -> bool {
        let reading = [self.mes.backlog() < WRITE_ROOM, self.tool.backlog() + held_for_tool < WRITE_ROOM];
        self.tool.set_reading(reading[0]);
        self.mes.set_reading(reading[1]);
        std::mem::replace(&mut self.reading, reading) != reading
    }

    /// Whether each side has gone, or has taken all that was on its way to it.
    pub(super) fn are_drained(&self) -> bool {
        let is_done = |link: &Link| link.queued() == 0 || !link.is_up();
        is_done(&self.tool) && is_done(&self.mes) && self.tool.is_settled()
    }

    /// Leaves both peers, and waits for an MES again.
    pub(super) fn start_over(&mut self) {
        self.tool.set_enabled(false);
        self.mes.set_enabled(false);
        self.mes.set_enabled(true);
    }

    pub(super) async fn close(self) {
        tokio::join!(self.tool.close(), self.mes.close());
    }
}
