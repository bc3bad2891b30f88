//! An open connection: batched writes, capped reads, and pings that both confirm and keep alive.
//!
//! A broker reads a connection in order, so the answer to a ping shows that it has read all that was
//! queued before it. Whoever publishes bounds the queue, by [`Connection::queued`].

use std::collections::VecDeque;
use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::{Context, Poll, Waker, ready};
use std::time::Duration;

use bytes::Bytes;
use tokio::io::{AsyncReadExt as _, AsyncWrite as _};
use tokio::time::Instant;

use super::codec::{self, Packet, Publish};
use super::in_flight::InFlight;
use super::input::Input;
use super::keep_alive::KeepAlive;
use super::throttle::Throttle;
use super::{Error, Socket};
use crate::config::MqttVersion;

/// What a buffer keeps of its capacity while the connection is quiet.
const IDLE_BUFFER: usize = 4 << 10;
/// How many messages may come ahead of SUBACK, and how many packet IDs are remembered.
const REMEMBERED: usize = 1024;
const CLOSING: Duration = Duration::from_secs(2);

#[derive(Debug, PartialEq)]
pub(crate) enum Incoming {
    /// `at_least_once`: it travelled at QoS 1, so its publisher may have sent it twice.
    Message { topic: String, payload: Bytes, retained: bool, at_least_once: bool },
    /// The broker has read everything up to the [`Connection::ping`] that returned this number.
    Confirmed(u64),
    /// The broker has answered a QoS 1 publish. Only MQTT 5 has a `refusal`, which is its reason code.
    Acknowledged { id: u16, refusal: Option<u8> },
    /// A queue that the socket could not take at once is empty now.
    Drained,
}

/// A packet that the broker would not take.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{size} bytes is more than the broker takes in one packet ({limit})")]
pub(crate) struct TooLarge {
    pub(crate) size: usize,
    pub(crate) limit: usize,
}

pub(crate) struct Connection {
    socket: Socket,
    version: MqttVersion,
    limit: usize,
    output: Vec<u8>,
    /// How much of `output` the socket has taken.
    written: usize,
    /// How many bytes the socket has ever taken.
    sent: u64,
    /// Whether the socket or TLS holds back some of what was queued.
    blocked: bool,
    write_failure: Option<Error>,
    in_flight: InFlight,
    throttle: Option<Throttle>,
    input: Input,
    early: VecDeque<Packet>,
    acknowledged: VecDeque<u16>,
    keep_alive: KeepAlive,
}

impl Connection {
    pub(super) fn new(socket: Socket, version: MqttVersion, keep_alive: u16, max_rate: Option<u32>) -> Self {
        Self {
            socket,
            version,
            limit: codec::LARGEST,
            output: Vec::new(),
            written: 0,
            sent: 0,
            blocked: false,
            write_failure: None,
            in_flight: InFlight::new(None),
            throttle: max_rate.map(Throttle::new),
            input: Input::default(),
            early: VecDeque::new(),
            acknowledged: VecDeque::new(),
            keep_alive: KeepAlive::new(keep_alive),
        }
    }

    /// Takes on what CONNACK said.
    pub(super) fn accept(&mut self, limit: Option<usize>, keep_alive: Option<u16>, receive_maximum: Option<u16>) {
        self.in_flight = InFlight::new(receive_maximum);
        self.limit = self.limit.min(limit.unwrap_or(usize::MAX));
        if let Some(seconds @ 1..) = keep_alive {
            self.keep_alive.shorten_to(seconds);
        }
    }

    /// Sends a packet and waits for the answer. Messages that come first are kept for [`Self::next`].
    pub(super) async fn request(&mut self, packet: &[u8]) -> Result<Packet, Error> {
        self.output.extend_from_slice(packet);
        loop {
            let packet = poll_fn(|cx| {
                self.write(cx);
                self.poll_packet(cx)
            });
            match packet.await? {
                message @ Packet::Publish { .. } if self.early.len() < REMEMBERED => self.early.push_back(message),
                // So many messages show that the subscription was granted.
                message @ Packet::Publish { .. } => {
                    self.early.push_back(message);
                    return Ok(Packet::Subscribed { refused: None });
                }
                oversized @ Packet::Oversized { .. } => _ = self.receive(oversized),
                answer => return Ok(answer),
            }
        }
    }

    /// The size of the packet for a message whose payload is these pieces.
    pub(crate) fn measure(&self, topic: &str, payload: &[&[u8]]) -> Result<usize, TooLarge> {
        self.size_of(&Publish { topic, payload, id: None, retain: false })
    }

    /// Queues a message at QoS 0, and returns the size of its packet.
    pub(crate) fn publish(&mut self, topic: &str, payload: &[&[u8]]) -> Result<usize, TooLarge> {
        let packet = Publish { topic, payload, id: None, retain: false };
        let size = self.size_of(&packet)?;
        self.output.reserve(size);
        self.queue(&packet);
        Ok(size)
    }

    /// Queues a message at QoS 1, and returns the ID that [`Incoming::Acknowledged`] will have.
    pub(crate) fn publish_at_least_once(&mut self, topic: &str, payload: &[u8], retain: bool) -> Result<u16, TooLarge> {
        let packet = Publish { topic, payload: &[payload], id: Some(0), retain };
        self.size_of(&packet)?;
        let id = self.in_flight.add(self.position());
        self.queue(&Publish { id: Some(id), ..packet });
        Ok(id)
    }

    /// Whether `max_rate` holds back as many publishes as it should.
    pub(crate) fn is_throttled(&self) -> bool {
        self.throttle.as_ref().is_some_and(Throttle::is_congested)
    }

    fn queue(&mut self, packet: &Publish<'_>) {
        let position = self.position();
        if let Some(throttle) = &mut self.throttle {
            throttle.add(position);
        }
        packet.write(&mut self.output, self.version);
    }

    fn size_of(&self, packet: &Publish<'_>) -> Result<usize, TooLarge> {
        let size = packet.size(self.version);
        if size > self.limit || packet.topic.len() > u16::MAX.into() {
            return Err(TooLarge { size, limit: self.limit });
        }
        Ok(size)
    }

    /// Queues a ping, and returns the [`Self::position`] that its answer will confirm.
    pub(crate) fn ping(&mut self) -> u64 {
        self.output.extend_from_slice(&codec::PING);
        self.keep_alive.on_ping(self.position());
        self.position()
    }

    /// How many bytes have ever been queued.
    pub(crate) fn position(&self) -> u64 {
        self.sent + self.queued() as u64
    }

    /// How many bytes wait for the socket.
    pub(crate) fn queued(&self) -> usize {
        self.output.len() - self.written
    }

    /// Writes what the socket takes without waiting. [`Self::next`] writes the rest, and reports a failure.
    pub(crate) fn flush(&mut self) {
        self.write(&mut Context::from_waker(Waker::noop()));
    }

    /// Drives the connection until something happens. Cancel-safe. After an error the connection is of no use.
    pub(crate) async fn next(&mut self) -> Result<Incoming, Error> {
        poll_fn(|cx| self.poll_next(cx)).await
    }

    pub(crate) fn poll_next(&mut self, cx: &mut Context<'_>) -> Poll<Result<Incoming, Error>> {
        loop {
            // Not left to the timer, which a steady stream of messages would keep from being polled.
            if self.keep_alive.next_ping() <= Instant::now() {
                self.ping();
            }
            let was_blocked = self.blocked;
            self.write(cx);
            if was_blocked && !self.blocked {
                return Poll::Ready(Ok(Incoming::Drained));
            }
            let packet = self.early.pop_front().map_or_else(|| self.poll_packet(cx), |packet| Poll::Ready(Ok(packet)));
            match packet? {
                Poll::Ready(packet) => {
                    if let Some(incoming) = self.receive(packet) {
                        return Poll::Ready(Ok(incoming));
                    }
                }
                Poll::Pending => {
                    ready!(self.keep_alive.poll_timer(cx))?;
                    self.shrink_buffers();
                }
            }
        }
    }

    /// Writes what is queued and a DISCONNECT, within a deadline. On MQTT 5, `with_will` has the will published.
    pub(crate) async fn close(mut self, with_will: bool) {
        self.output.extend_from_slice(codec::disconnect(self.version, with_will));
        let disconnect = async {
            poll_fn(|cx| self.poll_drain(cx)).await?;
            // Closing with input unread would reset the connection, and the broker could lose our last packets.
            tokio::io::copy(&mut self.socket, &mut tokio::io::sink()).await.map_err(Error::from)
        };
        if let Ok(Err(error)) = tokio::time::timeout(CLOSING, disconnect).await {
            tracing::debug!("the broker connection ended with: {error}");
        }
    }

    fn receive(&mut self, packet: Packet) -> Option<Incoming> {
        match packet {
            Packet::Pong => self.keep_alive.on_pong().map(Incoming::Confirmed),
            Packet::Publish { topic, payload, retained, id, duplicate } => {
                self.keep_alive.on_message();
                if id != 0 {
                    self.output.extend_from_slice(&codec::acknowledge(id));
                    if duplicate && self.acknowledged.contains(&id) {
                        return None;
                    }
                    self.acknowledged.truncate(REMEMBERED - 1);
                    self.acknowledged.push_front(id);
                }
                Some(Incoming::Message { topic, payload, retained, at_least_once: id != 0 })
            }
            Packet::Acknowledged { id, code } => {
                self.keep_alive.on_acknowledgement();
                let refusal = (code >= 0x80).then_some(code);
                self.in_flight.acknowledge(id).then_some(Incoming::Acknowledged { id, refusal })
            }
            Packet::Oversized { id: id @ 1.. } => {
                self.output.extend_from_slice(&codec::acknowledge(id));
                None
            }
            Packet::Oversized { .. } | Packet::Accepted { .. } | Packet::Subscribed { .. } => None,
        }
    }

    fn write(&mut self, cx: &mut Context<'_>) {
        if (self.queued() > 0 || self.blocked) && self.write_failure.is_none() {
            match self.poll_write(cx) {
                Poll::Ready(Ok(())) => self.blocked = false,
                Poll::Ready(Err(error)) => self.write_failure = Some(error),
                Poll::Pending => self.blocked = true,
            }
        }
    }

    fn poll_write(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        while let Some(rest @ [_, ..]) = self.output.get(self.written..) {
            let throttled_at = self.throttle.as_mut().and_then(|throttle| throttle.poll_barrier(cx));
            let barrier = throttled_at.into_iter().chain(self.in_flight.barrier()).min();
            let allowed = barrier.map_or(rest.len(), |barrier| (barrier - self.sent) as usize);
            if allowed == 0 {
                // The timer or the PUBACK that lifts the barrier will wake the task.
                ready!(Pin::new(&mut self.socket).poll_flush(cx))?;
                return Poll::Pending;
            }
            let count = ready!(Pin::new(&mut self.socket).poll_write(cx, &rest[..allowed]))?;
            if count == 0 {
                return Poll::Ready(Err(Error::Closed));
            }
            self.keep_alive.on_write(self.sent);
            self.written += count;
            self.sent += count as u64;
            if self.written >= self.queued() {
                self.output.drain(..std::mem::take(&mut self.written));
            }
        }
        Pin::new(&mut self.socket).poll_flush(cx).map_err(Error::from)
    }

    /// Writes all that is queued. It reads meanwhile, since a PUBACK may be needed to go on.
    fn poll_drain(&mut self, cx: &mut Context<'_>) -> Poll<Result<(), Error>> {
        while self.poll_write(cx)?.is_pending() {
            let packet = ready!(self.poll_packet(cx))?;
            self.receive(packet);
        }
        Poll::Ready(Ok(()))
    }

    fn poll_packet(&mut self, cx: &mut Context<'_>) -> Poll<Result<Packet, Error>> {
        loop {
            if let Some(packet) = self.input.take(self.version)? {
                return Poll::Ready(Ok(packet));
            }
            // A failed write is reported only after what the broker said before it hung up.
            match pin!(self.socket.read_buf(self.input.room())).poll(cx)? {
                Poll::Ready(0) => return Poll::Ready(Err(Error::Closed)),
                Poll::Ready(_) => {}
                Poll::Pending => return self.write_failure.clone().map_or(Poll::Pending, |e| Poll::Ready(Err(e))),
            }
        }
    }

    /// Gives back the memory that a busy time took.
    fn shrink_buffers(&mut self) {
        if self.output.is_empty() {
            self.output.shrink_to(IDLE_BUFFER);
        }
        self.input.shrink();
    }
}
