//! Which connection a link takes, whatever protocol it speaks.
//!
//! A peer that has restarted calls again while its old connection still looks open. So a newcomer is held while the
//! link asks for a sign of life on the old connection. It is turned away if one comes, and takes over if none does.

use std::net::{IpAddr, SocketAddr};
use std::task::{Context, Poll, ready};
use std::time::Instant;

use super::timer::now;
use super::{LinkEvent, Reason};

/// Where a link's connections come from.
pub(super) trait Source {
    type Connection;

    /// Whether a peer may call while a connection is open.
    fn listens(&self) -> bool;

    /// Starts to listen if it is passive, and gives the address.
    fn bind(&mut self) -> Result<Option<SocketAddr>, Reason>;

    /// Stops dialling or listening until the next poll.
    fn suspend(&mut self);

    /// When the next attempt is due, if none is under way. Nothing wakes the task at that time.
    fn deadline(&self) -> Option<Instant>;

    /// Gives the next connection, or the event that tells why there was none.
    fn poll(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<Result<Self::Connection, LinkEvent>>;

    /// The address at the other end of a connection, if it has one.
    fn peer(connection: &Self::Connection) -> Option<IpAddr>;
}

/// How a link stands with its present connection.
#[derive(Clone, Copy)]
pub(super) struct Standing {
    pub(super) is_connected: bool,
    pub(super) is_up: bool,
    /// Whether the link is up and the peer owes no sign of life.
    pub(super) is_healthy: bool,
}

/// What a link is to do next about its connection.
pub(super) enum Decision<C> {
    /// It takes this new connection.
    Take(C),
    /// It takes the newcomer that was held, as the old connection has ended.
    TakeHeld(C),
    /// It asks for a sign of life, as a newcomer is now held. The event tells of an earlier one that had to make room.
    Probe(Option<LinkEvent>),
    /// It passes the event on to its owner, if there is one.
    Report(Option<LinkEvent>),
}

pub(super) struct Admission<S: Source> {
    source: S,
    newcomer: Option<S::Connection>,
    enabled: bool,
}

impl<S: Source> Admission<S> {
    pub(super) fn new(source: S) -> Self {
        Self { source, newcomer: None, enabled: true }
    }

    pub(super) fn source_mut(&mut self) -> &mut S {
        &mut self.source
    }

    /// Takes the address to listen on, and gives it. While the link is disabled, callers are refused there.
    pub(super) fn bind(&mut self) -> Result<Option<SocketAddr>, Reason> {
        let address = self.source.bind()?;
        if !self.enabled {
            self.source.suspend();
        }
        Ok(address)
    }

    /// Starts or stops taking connections, and says whether the link now has to leave its peer.
    pub(super) fn set_enabled(&mut self, enabled: bool) -> bool {
        if std::mem::replace(&mut self.enabled, enabled) == enabled {
            return false;
        }
        if enabled {
            // The next poll meets any failure again, and reports it.
            self.source.bind().ok();
        } else {
            self.source.suspend();
            self.newcomer = None;
        }
        !enabled
    }

    fn wants_connection(&self, standing: Standing) -> bool {
        self.enabled && (!standing.is_connected || self.source.listens())
    }

    /// When the link has to poll again for the next attempt.
    pub(super) fn deadline(&self, standing: Standing) -> Option<Instant> {
        self.source.deadline().filter(|_| self.wants_connection(standing))
    }

    pub(super) fn poll(&mut self, cx: &mut Context<'_>, standing: Standing) -> Poll<Decision<S::Connection>> {
        if let Some(newcomer) = self.newcomer.take_if(|_| !standing.is_connected) {
            return Poll::Ready(Decision::TakeHeld(newcomer));
        }
        if let Some(newcomer) = self.newcomer.take_if(|_| standing.is_healthy) {
            return Poll::Ready(Decision::Report(Self::turn_away(newcomer)));
        }
        if !self.wants_connection(standing) {
            return Poll::Pending;
        }
        Poll::Ready(match ready!(self.source.poll(cx, now())) {
            Ok(connection) if !standing.is_connected => Decision::Take(connection),
            Ok(connection) => Decision::Probe(self.newcomer.replace(connection).and_then(Self::turn_away)),
            Err(LinkEvent::Failed(reason)) if standing.is_up => Decision::Report(Some(LinkEvent::TurnedAway(reason))),
            Err(event) => Decision::Report(Some(event)),
        })
    }

    fn turn_away(newcomer: S::Connection) -> Option<LinkEvent> {
        S::peer(&newcomer).map(|peer| LinkEvent::TurnedAway(Reason::Occupied(peer)))
    }
}
