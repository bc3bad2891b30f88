//! A TCP proxy on loopback that cuts or stalls a connection in the middle of a frame.

use std::io::{self, BufReader, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Condvar, Mutex, MutexGuard};
use std::thread;

/// Reads one whole frame.
pub(super) type Framing = fn(&mut dyn Read) -> io::Result<Vec<u8>>;

pub(super) fn hsms_frame(stream: &mut dyn Read) -> io::Result<Vec<u8>> {
    let mut length = [0; 4];
    stream.read_exact(&mut length)?;
    with_body(stream, length.into(), u32::from_be_bytes(length) as usize)
}

pub(super) fn mqtt_frame(stream: &mut dyn Read) -> io::Result<Vec<u8>> {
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
pub(super) struct Trap {
    pub(super) to_server: bool,
    /// The part of the frame that gets through: at least a byte, and never all.
    pub(super) part: f64,
    /// Neither end hears anything more, not even of the other's closing. Otherwise the connection is cut.
    pub(super) stall: bool,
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

    fn pump(&self, number: usize, from: TcpStream, mut to: TcpStream, to_server: bool, framing: Framing) {
        let mut from = BufReader::new(from);
        while let Ok(frame) = framing(&mut from) {
            let mut state = self.unstalled(number);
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

pub(super) struct Proxy {
    pub(super) address: SocketAddr,
    shared: Arc<Shared>,
}

impl Proxy {
    pub(super) fn start(server: SocketAddr, framing: Framing) -> Self {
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
    pub(super) fn set_server(&self, server: Option<SocketAddr>) {
        self.shared.lock().server = server;
    }

    pub(super) fn is_connected(&self) -> bool {
        self.shared.lock().connections.iter().flatten().any(|connection| connection.flow == Flow::Open)
    }

    pub(super) fn set_trap(&self, trap: Trap) {
        self.shared.lock().trap = Some(trap);
    }

    pub(super) fn has_trap(&self) -> bool {
        self.shared.lock().trap.is_some()
    }

    /// Takes the trap away, and says whether it had sprung.
    pub(super) fn clear_trap(&self) -> bool {
        self.shared.lock().trap.take().is_none()
    }

    /// Lets stalled connections go on with all their bytes, or cuts them.
    pub(super) fn end_stall(&self, resume: bool) {
        self.change(Flow::Stalled, if resume { Flow::Open } else { Flow::Closed });
    }

    pub(super) fn set_refusing(&self, refusing: bool) {
        self.shared.lock().refusing = refusing;
    }

    /// Drops the clients, and keeps their connections to the server open.
    pub(super) fn orphan(&self) {
        self.change(Flow::Open, Flow::Orphaned);
    }

    /// Lets the server know, and gives the number of frames that it sent in vain.
    pub(super) fn close_orphans(&self) -> usize {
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
