//! Where connections come from: dialling or listening, T5 between attempts, and plain words for a failure.

use std::io::{self, ErrorKind};
use std::net::{IpAddr, SocketAddr};
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::admission::Source;
use super::{Endpoint, LinkEvent, Reason, Timers};

type Attempt = Pin<Box<dyn Future<Output = Result<TcpStream, Reason>> + Send + Sync>>;

enum State {
    Idle,
    Dialling(Attempt),
    Listening(TcpListener),
    /// Bound but not listening: peers are refused, and the port stays ours.
    Reserved(TcpSocket),
}

pub(super) struct Connector {
    endpoint: Endpoint,
    timers: Timers,
    state: State,
    /// No attempt starts before this.
    not_before: Option<Instant>,
}

impl Connector {
    pub(super) fn new(endpoint: Endpoint, timers: Timers) -> Self {
        Self { endpoint, timers, state: State::Idle, not_before: None }
    }

    pub(super) fn is_active(&self) -> bool {
        matches!(self.endpoint, Endpoint::Connect(_))
    }

    /// Lets T5 pass before the next attempt.
    pub(super) fn back_off(&mut self, now: Instant) {
        self.not_before = Some(now + self.timers.t5);
    }
}

impl Source for Connector {
    type Connection = TcpStream;

    fn listens(&self) -> bool {
        !self.is_active()
    }

    fn peer(stream: &TcpStream) -> Option<IpAddr> {
        Some(stream.peer_addr().ok()?.ip().to_canonical())
    }

    /// A port that the system chose is kept from then on.
    fn bind(&mut self) -> Result<Option<SocketAddr>, Reason> {
        let Endpoint::Listen { address, .. } = &mut self.endpoint else { return Ok(None) };
        let wanted = *address;
        let listener = match std::mem::replace(&mut self.state, State::Idle) {
            State::Listening(listener) => Ok(listener),
            State::Reserved(socket) => socket.listen(16),
            State::Idle | State::Dialling(_) => reserve(wanted).and_then(|socket| socket.listen(16)),
        };
        let listener = listener.map_err(|error| cannot_listen(wanted, &error))?;
        *address = listener.local_addr().unwrap_or(wanted);
        self.state = State::Listening(listener);
        Ok(Some(*address))
    }

    fn suspend(&mut self) {
        let listening = matches!(self.state, State::Listening(_) | State::Reserved(_));
        self.state = State::Idle;
        if let (true, Endpoint::Listen { address, .. }) = (listening, &self.endpoint) {
            self.state = reserve(*address).map_or(State::Idle, State::Reserved);
        }
    }

    fn deadline(&self) -> Option<Instant> {
        self.not_before.filter(|_| matches!(self.state, State::Idle | State::Reserved(_)))
    }

    fn poll(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<Result<TcpStream, LinkEvent>> {
        let result = loop {
            match (&mut self.state, &self.endpoint) {
                (State::Dialling(attempt), _) => {
                    let result = ready!(attempt.as_mut().poll(cx));
                    self.state = State::Idle;
                    self.back_off(now);
                    break result;
                }
                (State::Listening(listener), Endpoint::Listen { address, allow_from }) => {
                    match ready!(listener.poll_accept(cx)) {
                        Ok((stream, peer)) => {
                            let ip = peer.ip().to_canonical();
                            if !allow_from.is_empty() && !allow_from.iter().any(|net| net.contains(&ip)) {
                                return Poll::Ready(Err(LinkEvent::TurnedAway(Reason::NotAllowed(ip))));
                            }
                            break Ok(stream);
                        }
                        Err(error) if error.kind() == ErrorKind::ConnectionAborted => {}
                        Err(error) => {
                            let reason = cannot_listen(*address, &error);
                            self.suspend();
                            break Err(reason);
                        }
                    }
                }
                _ if self.not_before.is_some_and(|due| now < due) => return Poll::Pending,
                (_, Endpoint::Connect(address)) => {
                    self.state = State::Dialling(Box::pin(dial(address.clone(), self.timers.t7)));
                }
                (_, Endpoint::Serial(_)) => break Err(Reason::Unreachable("a serial port has no TCP address".into())),
                (_, Endpoint::Listen { .. }) => {
                    if let Err(reason) = self.bind() {
                        break Err(reason);
                    }
                }
            }
        };
        Poll::Ready(result.map_err(|reason| {
            self.back_off(now);
            LinkEvent::Failed(reason)
        }))
    }
}

fn reserve(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

fn cannot_listen(address: SocketAddr, error: &io::Error) -> Reason {
    let cause = match error.kind() {
        ErrorKind::AddrInUse => "the port is in use; stop the other program or choose another port".into(),
        ErrorKind::AddrNotAvailable => "this machine has no such address; use one of its own, or 0.0.0.0".into(),
        ErrorKind::PermissionDenied => "not permitted; choose a port above 1023".into(),
        _ => error.to_string(),
    };
    Reason::Unreachable(format!("cannot listen on {address}: {cause}"))
}

async fn dial(address: String, patience: Duration) -> Result<TcpStream, Reason> {
    const REFUSED: &str = "nothing listens there; check the port, that the peer is passive with its host \
                           communication enabled, and that no other host is connected";
    const SILENT: &str = "no answer; check the address, the network and any firewall";
    let fail = |cause: &str| Reason::Unreachable(format!("cannot connect to {address}: {cause}"));
    let found: Vec<_> = match tokio::time::timeout(patience, tokio::net::lookup_host(&address)).await {
        Ok(Ok(found)) => found.collect(),
        Ok(Err(error)) if error.kind() == ErrorKind::InvalidInput => return Err(fail("write it as HOST:PORT")),
        Ok(Err(_)) | Err(_) => Vec::new(),
    };
    let mut failure = fail("the name is not known; check its spelling and DNS");
    for target in found {
        failure = match tokio::time::timeout(patience, TcpStream::connect(target)).await {
            // With no listener, TCP can join a local port to itself, and we would select ourselves.
            Ok(Ok(stream)) if stream.local_addr().is_ok_and(|local| local == target) => fail(REFUSED),
            Ok(Ok(stream)) => return Ok(stream),
            Ok(Err(error)) => match error.kind() {
                ErrorKind::ConnectionRefused => fail(REFUSED),
                ErrorKind::TimedOut => fail(SILENT),
                ErrorKind::HostUnreachable | ErrorKind::NetworkUnreachable => {
                    fail("no route to it; check the address and the network")
                }
                _ => fail(&error.to_string()),
            },
            Err(_) => fail(SILENT),
        };
    }
    Err(failure)
}
