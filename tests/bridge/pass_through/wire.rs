//! A scripted HSMS peer on a raw socket. It shares no framing with the library, and sends only what it is told to.

use std::fmt;
use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::time::Duration;

use gemspark::secs::Message;

use crate::support::{PATIENCE, poll};

const SELECT_REQ: u8 = 1;
const SELECT_RSP: u8 = 2;
const LINKTEST_REQ: u8 = 5;
const SEPARATE_REQ: u8 = 9;

#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Frame {
    pub(crate) header: [u8; 10],
    pub(crate) body: Vec<u8>,
}

impl Frame {
    /// A data message for device 0.
    pub(crate) fn new(sml: &str, system: u32) -> Self {
        let message: Message = sml.parse().unwrap();
        let [a, b, c, d] = system.to_be_bytes();
        let header = [0, 0, message.stream | u8::from(message.wait) << 7, message.function, 0, 0, a, b, c, d];
        Self { header, body: message.body.to_vec() }
    }

    fn control(stype: u8) -> Self {
        Self { header: [0xFF, 0xFF, 0, 0, 0, stype, 0, 0, 0, 1], body: Vec::new() }
    }

    pub(crate) fn with_body(self, body: impl Into<Vec<u8>>) -> Self {
        Self { body: body.into(), ..self }
    }

    pub(crate) fn with_session(mut self, id: u16) -> Self {
        self.header[..2].copy_from_slice(&id.to_be_bytes());
        self
    }

    pub(crate) fn kind(&self) -> (u8, u8) {
        (self.header[2] & 0x7F, self.header[3])
    }

    pub(crate) fn system(&self) -> u32 {
        u32::from_be_bytes(self.header[6..].try_into().unwrap())
    }

    pub(crate) fn reply(&self, sml: &str) -> Self {
        Self::new(sml, self.system())
    }

    /// The stream 9 error that quotes this message.
    pub(crate) fn error(&self, function: u8, system: u32) -> Self {
        Self::new(&format!("S9F{function}"), system).with_body([&[0x21, 10], &self.header[..]].concat())
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        [&(self.body.len() as u32 + 10).to_be_bytes()[..], &self.header, &self.body].concat()
    }
}

impl fmt::Debug for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((stream, function), size) = (self.kind(), self.body.len());
        write!(f, "S{stream}F{function} {:02X?} {size} bytes {:02X?}", self.header, &self.body[..size.min(48)])
    }
}

pub(crate) struct Wire(TcpStream);

impl Wire {
    fn new(stream: TcpStream) -> Self {
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(PATIENCE)).unwrap();
        stream.set_write_timeout(Some(PATIENCE)).unwrap();
        Self(stream)
    }

    /// Connects once the port is open, and asks to be selected. `None` if the connection is closed instead.
    #[track_caller]
    pub(crate) fn try_dial(address: SocketAddr) -> Option<Self> {
        let connect = || TcpStream::connect(address).ok().filter(|stream| stream.local_addr().unwrap() != address);
        let mut wire = Self::new(poll(connect).expect("the bridge never listened"));
        wire.0.write_all(&Frame::control(SELECT_REQ).bytes()).ok()?;
        assert_eq!(wire.read()?, Frame::control(SELECT_RSP));
        Some(wire)
    }

    #[track_caller]
    pub(crate) fn dial(address: SocketAddr) -> Self {
        poll(|| Self::try_dial(address)).expect("the bridge never selected")
    }

    /// Takes a connection and grants its Select.
    #[track_caller]
    pub(crate) fn accept(listener: &TcpListener) -> Self {
        listener.set_nonblocking(true).unwrap();
        let (stream, _) = poll(|| listener.accept().ok()).expect("the bridge never connected");
        stream.set_nonblocking(false).unwrap();
        let mut wire = Self::new(stream);
        let select = wire.read().unwrap();
        assert_eq!(select.header[5], SELECT_REQ);
        wire.grant(select);
        wire
    }

    /// A second handle on the connection, for another thread.
    pub(crate) fn twin(&self) -> Self {
        Self(self.0.try_clone().unwrap())
    }

    #[track_caller]
    pub(crate) fn send(&mut self, frame: &Frame) {
        self.send_bytes(&frame.bytes());
    }

    #[track_caller]
    pub(crate) fn send_bytes(&mut self, bytes: &[u8]) {
        self.0.write_all(bytes).unwrap();
    }

    /// Whether the connection took it.
    pub(crate) fn try_send(&mut self, frame: &Frame) -> bool {
        self.0.write_all(&frame.bytes()).is_ok()
    }

    /// Writes until the bridge stops taking bytes, and gives the rest.
    pub(crate) fn send_until_blocked<'a>(&mut self, mut bytes: &'a [u8]) -> &'a [u8] {
        self.0.set_write_timeout(Some(Duration::from_millis(200))).unwrap();
        while let Ok(count @ 1..) = self.0.write(bytes) {
            bytes = &bytes[count..];
        }
        self.0.set_write_timeout(Some(PATIENCE)).unwrap();
        bytes
    }

    /// Sends these frames and Separate in one write.
    pub(crate) fn leave_after(mut self, frames: &[Frame]) {
        let bytes: Vec<_> = frames.iter().chain([&Frame::control(SEPARATE_REQ)]).map(Frame::bytes).collect();
        self.send_bytes(&bytes.concat());
    }

    fn grant(&mut self, mut request: Frame) {
        request.header[5] += 1;
        self.send(&request);
    }

    #[track_caller]
    fn read(&mut self) -> Option<Frame> {
        let (mut length, mut header) = ([0; 4], [0; 10]);
        match self.0.read_exact(&mut length) {
            Err(error) if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset) => return None,
            read => read.expect("nothing came from the bridge"),
        }
        let mut body = vec![0; u32::from_be_bytes(length) as usize - header.len()];
        self.0.read_exact(&mut header).and_then(|()| self.0.read_exact(&mut body)).expect("a frame was cut short");
        Some(Frame { header, body })
    }

    /// The next data message; `None` when the link ends.
    #[track_caller]
    pub(crate) fn try_next(&mut self) -> Option<Frame> {
        loop {
            let frame = self.read()?;
            match frame.header[5] {
                0 => return Some(frame),
                LINKTEST_REQ => self.grant(frame),
                SEPARATE_REQ => return None,
                _ => panic!("an unexpected control message: {frame:?}"),
            }
        }
    }

    #[track_caller]
    pub(crate) fn next(&mut self) -> Frame {
        self.try_next().expect("the link was dropped")
    }

    /// Waits for a Linktest, and answers it.
    #[track_caller]
    pub(crate) fn answer_linktest(&mut self) {
        let frame = self.read().unwrap();
        assert_eq!(frame.header[5], LINKTEST_REQ, "{frame:?}");
        self.grant(frame);
    }

    /// The link ends with no further data message.
    #[track_caller]
    pub(crate) fn expect_drop(mut self) {
        assert_eq!(self.try_next(), None);
    }
}

/// The place of a scripted peer: it listens for the bridge, or dials it.
pub(crate) enum End {
    Passive(TcpListener),
    Active(SocketAddr),
}

impl End {
    pub(crate) fn passive() -> Self {
        Self::Passive(TcpListener::bind("127.0.0.1:0").unwrap())
    }

    pub(crate) fn active() -> Self {
        Self::Active(crate::support::free_address())
    }

    pub(crate) fn address(&self) -> SocketAddr {
        match self {
            Self::Passive(listener) => listener.local_addr().unwrap(),
            Self::Active(address) => *address,
        }
    }

    #[track_caller]
    pub(crate) fn join(&self) -> Wire {
        match self {
            Self::Passive(listener) => Wire::accept(listener),
            Self::Active(address) => Wire::dial(*address),
        }
    }
}
