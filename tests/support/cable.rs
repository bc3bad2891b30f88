//! A SECS-I line between a host and a tool, with a pseudo-terminal or TCP at each end, that a test can tamper with.

use std::net::SocketAddr;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{self, OpenptFlags};
use rustix::termios::{self, OptionalActions};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::unix::pipe;
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime::{Builder, Runtime};

pub(crate) const ENQ: u8 = 0x05;
pub(crate) const EOT: u8 = 0x04;
pub(crate) const ACK: u8 = 0x06;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    ToTool,
    ToHost,
}

/// One end of a cable.
pub(crate) enum Plug {
    /// A serial device appears under this name.
    Device(PathBuf),
    /// The cable listens here, as a terminal server does.
    Listen(SocketAddr),
    Dial(SocketAddr),
}

/// Is given each handshake byte and each whole block, and says what goes where in its place.
type Tamper = Box<dyn FnMut(Way, Vec<u8>) -> Vec<(Way, Vec<u8>)> + Send>;

/// Dropping it pulls both plugs.
pub(crate) struct Cable {
    tamper: Arc<Mutex<Tamper>>,
    _runtime: Runtime,
}

impl Cable {
    pub(crate) fn new(host: Plug, tool: Plug) -> Self {
        let runtime = Builder::new_multi_thread().worker_threads(1).enable_all().build().unwrap();
        let tamper = Arc::new(Mutex::<Tamper>::new(Box::new(|way, unit| vec![(way, unit)])));
        let (host, tool) = runtime.block_on(async { (Socket::new(host).await, Socket::new(tool).await) });
        let shared = tamper.clone();
        runtime.spawn(async move {
            loop {
                carry([host.open().await, tool.open().await], &shared).await;
            }
        });
        Self { tamper, _runtime: runtime }
    }

    pub(crate) fn tamper(&self, tamper: impl FnMut(Way, Vec<u8>) -> Vec<(Way, Vec<u8>)> + Send + 'static) {
        *self.tamper.lock().unwrap() = Box::new(tamper);
    }

    /// Loses the next ACK for a block of this stream and function, and nothing else.
    pub(crate) fn lose_ack_for(&self, kind: (u8, u8)) {
        let (mut armed, mut done) = (false, false);
        self.tamper(move |way, unit| {
            armed |= !done && kind_of(&unit) == Some(kind);
            if armed && unit == [ACK] {
                (armed, done) = (false, true);
                return Vec::new();
            }
            vec![(way, unit)]
        });
    }
}

/// The stream and function of a block. A handshake byte has none.
pub(crate) fn kind_of(unit: &[u8]) -> Option<(u8, u8)> {
    Some((unit.get(3)? & 0x7F, *unit.get(4)?))
}

enum Socket {
    /// The slave stays open, or the master would fail whenever the program under test closes it.
    Device {
        name: PathBuf,
        master: OwnedFd,
        _slave: OwnedFd,
    },
    Listen(TcpListener),
    Dial(SocketAddr),
}

impl Socket {
    async fn new(plug: Plug) -> Self {
        match plug {
            Plug::Listen(address) => Self::Listen(TcpListener::bind(address).await.unwrap()),
            Plug::Dial(address) => Self::Dial(address),
            Plug::Device(name) => {
                let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
                pty::unlockpt(&master).unwrap();
                rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK).unwrap();
                let path = pty::ptsname(&master, Vec::new()).unwrap().into_string().unwrap();
                let slave =
                    rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC, Mode::empty()).unwrap();
                let mut modes = termios::tcgetattr(&slave).unwrap();
                modes.make_raw();
                termios::tcsetattr(&slave, OptionalActions::Now, &modes).unwrap();
                std::os::unix::fs::symlink(path, &name).unwrap();
                Self::Device { name, master, _slave: slave }
            }
        }
    }

    async fn open(&self) -> End {
        let stream = match self {
            Self::Device { master, .. } => return End::new(master.try_clone().unwrap()),
            Self::Listen(listener) => listener.accept().await.unwrap().0,
            Self::Dial(address) => loop {
                match TcpStream::connect(address).await {
                    Ok(stream) => break stream,
                    Err(_) => tokio::time::sleep(std::time::Duration::from_millis(10)).await,
                }
            },
        };
        stream.set_nodelay(true).unwrap();
        End::new(stream.into_std().unwrap().into())
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if let Self::Device { name, .. } = self {
            std::fs::remove_file(name).ok();
        }
    }
}

/// A pseudo-terminal and a socket can both be read and written as a pipe is.
struct End {
    input: pipe::Receiver,
    output: pipe::Sender,
}

impl End {
    fn new(file: OwnedFd) -> Self {
        let input = pipe::Receiver::from_owned_fd_unchecked(file.try_clone().unwrap()).unwrap();
        Self { input, output: pipe::Sender::from_owned_fd_unchecked(file).unwrap() }
    }

    async fn read(&mut self) -> Option<Vec<u8>> {
        let mut bytes = [0; 1024];
        let count = self.input.read(&mut bytes).await.ok()?;
        (count > 0).then(|| bytes[..count].to_vec())
    }
}

/// Carries bytes until one end closes. Both arrays are indexed by the way in which the bytes go.
async fn carry([mut host, mut tool]: [End; 2], tamper: &Mutex<Tamper>) -> Option<()> {
    let mut pending = [Vec::new(), Vec::new()];
    // NAK is also a length, which it is only after the other end's EOT or ENQ.
    let mut invited = [false; 2];
    loop {
        let (way, bytes) = tokio::select! {
            bytes = host.read() => (Way::ToTool, bytes?),
            bytes = tool.read() => (Way::ToHost, bytes?),
        };
        let pending = &mut pending[way as usize];
        pending.extend(bytes);
        while let Some(&first) = pending.first() {
            let is_block = first >= 10 && (first != 0x15 || invited[way as usize]);
            let length = if is_block { usize::from(first) + 3 } else { 1 };
            if pending.len() < length {
                break;
            }
            let units = tamper.lock().unwrap()(way, pending.drain(..length).collect());
            for (way, unit) in units {
                invited[1 - way as usize] = unit == [EOT] || unit == [ENQ];
                let end = if way == Way::ToTool { &mut tool } else { &mut host };
                end.output.write_all(&unit).await.ok()?;
            }
        }
    }
}
