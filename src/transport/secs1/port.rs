//! What carries the bytes of a SECS-I line, a serial device or a TCP connection, and where the next one comes from.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::pin::Pin;
use std::task::{Context, Poll, ready};
use std::time::{Duration, Instant};

use serial2_tokio::SerialPort;
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::TcpStream;

use super::serial::{self, DeviceLock};
use crate::transport::admission::Source;
use crate::transport::connector::Connector;
use crate::transport::{Endpoint, LinkEvent, LinkSettings, Reason};

pub(super) enum Port {
    Tcp(TcpStream),
    Serial { device: SerialPort, _lock: DeviceLock },
}

impl Port {
    /// Reads at least one byte, and gives the number.
    pub(super) fn poll_read(&mut self, cx: &mut Context<'_>, bytes: &mut [u8]) -> Poll<Result<usize, Reason>> {
        let mut buffer = ReadBuf::new(bytes);
        let result = ready!(match self {
            Self::Tcp(stream) => Pin::new(stream).poll_read(cx, &mut buffer),
            Self::Serial { device, .. } => Pin::new(device).poll_read(cx, &mut buffer),
        });
        Poll::Ready(self.check(result.map(|()| buffer.filled().len())))
    }

    /// Writes at least one byte, and gives the number.
    pub(super) fn poll_write(&mut self, cx: &mut Context<'_>, bytes: &[u8]) -> Poll<Result<usize, Reason>> {
        let result = ready!(match self {
            Self::Tcp(stream) => Pin::new(stream).poll_write(cx, bytes),
            Self::Serial { device, .. } => Pin::new(device).poll_write(cx, bytes),
        });
        Poll::Ready(self.check(result))
    }

    fn check(&self, moved: io::Result<usize>) -> Result<usize, Reason> {
        match (moved, self) {
            (Ok(count @ 1..), _) => Ok(count),
            (_, Self::Serial { .. }) => Err(Reason::Unplugged),
            (Ok(_), Self::Tcp(_)) => Err(Reason::Closed),
            (Err(error), Self::Tcp(_)) => Err(Reason::Io(error.to_string())),
        }
    }
}

/// Opens one port after another, with T5 from each attempt to the next.
pub(super) enum PortOpener {
    Tcp(Connector),
    Serial { path: PathBuf, baud: u32, t5: Duration, not_before: Option<Instant> },
}

impl PortOpener {
    pub(super) fn new(settings: &LinkSettings, baud: u32) -> Self {
        match &settings.endpoint {
            Endpoint::Serial(path) => {
                Self::Serial { path: path.clone(), baud, t5: settings.timers.t5, not_before: None }
            }
            endpoint => Self::Tcp(Connector::new(endpoint.clone(), settings.timers)),
        }
    }
}

impl Source for PortOpener {
    type Connection = Port;

    fn listens(&self) -> bool {
        matches!(self, Self::Tcp(connector) if connector.listens())
    }

    fn peer(port: &Port) -> Option<IpAddr> {
        match port {
            Port::Tcp(stream) => Connector::peer(stream),
            Port::Serial { .. } => None,
        }
    }

    fn bind(&mut self) -> Result<Option<SocketAddr>, Reason> {
        match self {
            Self::Tcp(connector) => connector.bind(),
            Self::Serial { .. } => Ok(None),
        }
    }

    fn suspend(&mut self) {
        if let Self::Tcp(connector) = self {
            connector.suspend();
        }
    }

    fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Tcp(connector) => connector.deadline(),
            Self::Serial { not_before, .. } => *not_before,
        }
    }

    fn poll(&mut self, cx: &mut Context<'_>, now: Instant) -> Poll<Result<Port, LinkEvent>> {
        match self {
            Self::Tcp(connector) => connector.poll(cx, now).map_ok(|stream| {
                // This fails only on a connection that is gone, which the first read reports.
                stream.set_nodelay(true).ok();
                Port::Tcp(stream)
            }),
            Self::Serial { not_before: Some(due), .. } if now < *due => Poll::Pending,
            Self::Serial { path, baud, t5, not_before } => {
                *not_before = Some(now + *t5);
                let opened = serial::open(path, *baud).map(|(device, _lock)| Port::Serial { device, _lock });
                Poll::Ready(opened.map_err(LinkEvent::Failed))
            }
        }
    }
}
