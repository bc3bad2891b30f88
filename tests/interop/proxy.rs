//! A TCP proxy on loopback that cuts or stalls a connection in the middle of a frame, or slows it down.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;
use std::time::{Duration, Instant};

/// Reads one whole frame.
pub(crate) type Framing = fn(&mut dyn Read) -> io::Result<Vec<u8>>;

pub(crate) fn hsms_frame(stream: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    with_body(stream, length.into(), u32::from_be_bytes(length) as usize)
}

pub(crate) fn mqtt_frame(stream: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut head = with_body(stream, Vec::new(), 2)?;
    while head[head.len() - 1] >= 0x80 {
        head = with_body(stream, head, 1)?;
    }
    let length = head[1..].iter().rfold(0, |length, byte| length << 7 | usize::from(byte & 0x7f));
    with_body(stream, head, length)
}

fn with_body(stream: &mut dyn Read, mut frame: Vec<u8>, length: usize) -> io::Result<Vec<u8>> {
    let start = frame.len();
    frame.resize(start + length, 0);
    stream.read_exact(&mut frame[start..])?;
    Ok(frame)
}

/// What happens to the next frame that goes one way.
#[derive(Clone, Copy)]
pub(crate) struct Trap {
    pub(crate) to_server: bool,
    /// The part of the frame that gets through: at least a byte, and never all.
    pub(crate) part: f64,
    /// Neither end hears anything more, not even of the other's closing. Otherwise the connection is cut.
    pub(crate) stall: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Flow {
    Open,
    Stalled,
    /// The client is gone, and the server does not know.
    Orphaned,
    Closed,
}

struct Connection {
    client: TcpStream,
    server: TcpStream,
    flow: Flow,
}

#[derive(Default)]
struct State {
    server: Option<SocketAddr>,
    refusing: bool,
    dropped: bool,
    /// By number; `None` once closed.
    connections: Vec<Option<Connection>>,
    trap: Option<Trap>,
    /// Frames that a server sent to a client that was gone.
    swallowed: usize,
    /// The frames a second that a client gets. At 0 it gets none.
    speed: Option<u32>,
    /// How many frames have had to wait for that.
    delayed: usize,
    /// A connection is cut when its client publishes to a topic with this text in it.
    forbidden: Option<&'static str>,
    /// The next frame for a client with this text in it is left out.
    to_lose: Option<&'static str>,
}

impl State {
    fn flow(&self, number: usize) -> Flow {
        self.connections[number].as_ref().map_or(Flow::Closed, |connection| connection.flow)
    }

    fn set_flow(&mut self, number: usize, flow: Flow) {
        let Some(connection) = &mut self.connections[number] else { return };
        connection.flow = flow;
        if matches!(flow, Flow::Orphaned | Flow::Closed) {
            connection.client.shutdown(Shutdown::Both).ok();
        }
        if flow == Flow::Closed {
            connection.server.shutdown(Shutdown::Both).ok();
            self.connections[number] = None;
        }
    }
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap()
    }

    fn unstalled(&self, number: usize) -> MutexGuard<'_, State> {
        self.changed.wait_while(self.lock(), |state| state.flow(number) == Flow::Stalled).unwrap()
    }

    /// Waits until the speed allows the next frame, whose time was `due`.
    fn await_turn(&self, due: &mut Instant) {
        let mut state = self.lock();
        state.delayed += usize::from(state.speed.is_some());
        let speed = self.changed.wait_while(state, |state| state.speed == Some(0) && !state.dropped).unwrap().speed;
        if let Some(interval) = speed.and_then(|speed| Duration::from_secs(1).checked_div(speed)) {
            // Sleeps are coarse, so some lateness is made up for.
            *due = (*due + interval).max(Instant::now() - Duration::from_millis(100));
            thread::sleep(due.saturating_duration_since(Instant::now()));
        }
    }

    fn pump(&self, number: usize, from: TcpStream, mut to: TcpStream, to_server: bool, framing: Framing) {
        let mut from = BufReader::new(from);
        let mut due = Instant::now();
        while let Ok(frame) = framing(&mut from) {
            if !to_server {
                self.await_turn(&mut due);
            }
            let mut state = self.unstalled(number);
            let is_publish = to_server && frame[0] >> 4 == 3;
            if state.forbidden.is_some_and(|text| is_publish && String::from_utf8_lossy(&frame).contains(text)) {
                break;
            }
            if state.to_lose.take_if(|text| !to_server && String::from_utf8_lossy(&frame).contains(*text)).is_some() {
                continue;
            }
            if state.flow(number) != Flow::Open {
                state.swallowed += usize::from(!to_server && state.flow(number) == Flow::Orphaned);
                continue;
            }
            let trap = state.trap.take_if(|trap| trap.to_server == to_server);
            let mut passed = 0;
            if let Some(trap) = trap {
                passed = 1 + ((frame.len() - 1) as f64 * trap.part) as usize;
                to.write_all(&frame[..passed]).ok();
                state.set_flow(number, if trap.stall { Flow::Stalled } else { Flow::Closed });
                drop(state);
                state = self.unstalled(number);
            }
            drop(state);
            if to.write_all(&frame[passed..]).is_err() && self.lock().flow(number) != Flow::Orphaned {
                break;
            }
        }
        let mut state = self.unstalled(number);
        if state.flow(number) != Flow::Orphaned {
            state.set_flow(number, Flow::Closed);
        }
    }
}

pub(crate) struct Proxy {
    pub(crate) address: SocketAddr,
    shared: Arc<Shared>,
}

impl Proxy {
    pub(crate) fn start(server: SocketAddr, framing: Framing) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self { address: listener.local_addr().unwrap(), shared: Arc::default() };
        proxy.set_server(Some(server));
        let shared = proxy.shared.clone();
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let mut state = shared.lock();
                if state.dropped {
                    return;
                }
                let Some(Ok(server)) = state.server.filter(|_| !state.refusing).map(TcpStream::connect) else {
                    continue;
                };
                let number = state.connections.len();
                for (from, to, to_server) in [(&client, &server, true), (&server, &client, false)] {
                    to.set_nodelay(true).ok();
                    let (shared, from, to) = (shared.clone(), from.try_clone().unwrap(), to.try_clone().unwrap());
                    thread::spawn(move || shared.pump(number, from, to, to_server, framing));
                }
                state.connections.push(Some(Connection { client, server, flow: Flow::Open }));
            }
        });
        proxy
    }

    /// Where new connections go. With `None` they are closed.
    pub(crate) fn set_server(&self, server: Option<SocketAddr>) {
        self.shared.lock().server = server;
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.shared.lock().connections.iter().flatten().any(|connection| connection.flow == Flow::Open)
    }

    pub(crate) fn set_trap(&self, trap: Trap) {
        self.shared.lock().trap = Some(trap);
    }

    pub(crate) fn has_trap(&self) -> bool {
        self.shared.lock().trap.is_some()
    }

    /// Takes the trap away, and says whether it had sprung.
    pub(crate) fn clear_trap(&self) -> bool {
        self.shared.lock().trap.take().is_none()
    }

    /// Lets stalled connections go on with all their bytes, or cuts them.
    pub(crate) fn end_stall(&self, resume: bool) {
        self.change(Flow::Stalled, if resume { Flow::Open } else { Flow::Closed });
    }

    /// Limits the frames a second that clients get, and returns how many met the limit before.
    pub(crate) fn set_speed(&self, speed: Option<u32>) -> usize {
        let mut state = self.shared.lock();
        state.speed = speed;
        self.shared.changed.notify_all();
        std::mem::take(&mut state.delayed)
    }

    /// Plays an MQTT broker that hangs up on a forbidden topic.
    pub(crate) fn hang_up_on(&self, topic_part: Option<&'static str>) {
        self.shared.lock().forbidden = topic_part;
    }

    /// Plays an MQTT broker that drops one message for its subscriber.
    pub(crate) fn lose_next(&self, topic_part: &'static str) {
        self.shared.lock().to_lose = Some(topic_part);
    }

    pub(crate) fn set_refusing(&self, refusing: bool) {
        self.shared.lock().refusing = refusing;
    }

    /// Drops the clients, and keeps their connections to the server open.
    pub(crate) fn orphan(&self) {
        self.change(Flow::Open, Flow::Orphaned);
    }

    /// Lets the server know, and gives the number of frames that it sent in vain.
    pub(crate) fn close_orphans(&self) -> usize {
        self.change(Flow::Orphaned, Flow::Closed);
        std::mem::take(&mut self.shared.lock().swallowed)
    }

    fn change(&self, from: Flow, to: Flow) {
        let mut state = self.shared.lock();
        for number in 0..state.connections.len() {
            if state.flow(number) == from {
                state.set_flow(number, to);
            }
        }
        self.shared.changed.notify_all();
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.shared.lock().dropped = true;
        [Flow::Open, Flow::Stalled, Flow::Orphaned].into_iter().for_each(|flow| self.change(flow, Flow::Closed));
        // Wakes the listener, so that it ends.
        TcpStream::connect(self.address).ok();
    }
}
