//! A tool that a test plays by hand on a plain socket. It frames by itself, and acts only when told to.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};

use gemspark::secs::Message;

use crate::capabilities::rig::Rig;
use crate::support::{PATIENCE, poll};

/// Bytes from pairs of hexadecimal digits.
pub(crate) fn hex(text: &str) -> Vec<u8> {
    text.split_whitespace().map(|byte| u8::from_str_radix(byte, 16).unwrap()).collect()
}

#[derive(Clone, Debug)]
pub(crate) struct Frame {
    pub(crate) header: [u8; 10],
    pub(crate) body: Vec<u8>,
}

impl Frame {
    pub(crate) fn data(sml: &str, system: [u8; 4]) -> Self {
        Self::of(&sml.parse().unwrap(), system)
    }

    fn of(message: &Message, [a, b, c, d]: [u8; 4]) -> Self {
        let stream = message.stream | u8::from(message.wait) << 7;
        Self { header: [0, 0, stream, message.function, 0, 0, a, b, c, d], body: message.body.to_vec() }
    }

    pub(crate) fn control(stype: u8, [a, b, c, d]: [u8; 4]) -> Self {
        Self { header: [0xFF, 0xFF, 0, 0, 0, stype, a, b, c, d], body: Vec::new() }
    }

    pub(crate) fn stype(&self) -> u8 {
        self.header[5]
    }

    pub(crate) fn system(&self) -> [u8; 4] {
        *self.header.last_chunk().unwrap()
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        [&(self.body.len() as u32 + 10).to_be_bytes()[..], &self.header, &self.body].concat()
    }

    fn message(&self) -> Message {
        let [_, _, stream, function, ..] = self.header;
        Message { stream: stream & 0x7F, function, wait: stream > 0x7F, body: self.body.clone().into() }
    }

    /// The SML of a data message, or `SType n`.
    pub(crate) fn text(&self) -> String {
        if self.stype() == 0 { self.message().to_string() } else { format!("SType {}", self.stype()) }
    }
}

pub(crate) struct Listener(TcpListener);

impl Listener {
    pub(crate) fn new() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        listener.set_nonblocking(true).unwrap();
        Self(listener)
    }

    pub(crate) fn address(&self) -> SocketAddr {
        self.0.local_addr().unwrap()
    }

    #[track_caller]
    pub(crate) fn accept(&self) -> Raw {
        let (socket, _) = poll(|| self.0.accept().ok()).expect("the host never connected");
        socket.set_nonblocking(false).unwrap();
        socket.set_nodelay(true).unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Raw { socket, seen: Vec::new(), last_system: 0, listener: Self(self.0.try_clone().unwrap()) }
    }

    /// The next connection, served until the host has set it up.
    #[track_caller]
    pub(crate) fn set_up(&self) -> Raw {
        let mut tool = self.accept();
        tool.serve_set_up();
        tool
    }
}

pub(crate) struct Raw {
    socket: TcpStream,
    /// All that the host has sent on this connection.
    seen: Vec<String>,
    last_system: u32,
    pub(crate) listener: Listener,
}

impl Raw {
    /// A daemon, and its connection with nothing read or written yet.
    #[track_caller]
    pub(crate) fn connect(model: &str, keys: &str) -> (Rig, Self) {
        let listener = Listener::new();
        (
            Rig::with(listener.address(), |site| site.model(model).set("tool.timers.t6 = '60s'").set(keys)),
            listener.accept(),
        )
    }

    #[track_caller]
    pub(crate) fn set_up(model: &str, keys: &str) -> (Rig, Self) {
        let (mut rig, mut tool) = Self::connect(model, keys);
        tool.serve_set_up();
        rig.born();
        (rig, tool)
    }

    pub(crate) fn write(&mut self, bytes: &[u8]) {
        self.socket.write_all(bytes).unwrap();
    }

    /// The next frame; `None` once the host has closed the connection.
    #[track_caller]
    pub(crate) fn read(&mut self) -> Option<Frame> {
        let mut start = [0; 14];
        match self.socket.read_exact(&mut start) {
            Err(error) if matches!(error.kind(), ErrorKind::UnexpectedEof | ErrorKind::ConnectionReset) => return None,
            result => result.unwrap_or_else(|error| panic!("{error}, after {:#?}", self.seen)),
        }
        let mut body = vec![0; u32::from_be_bytes(*start.first_chunk().unwrap()) as usize - 10];
        self.socket.read_exact(&mut body).unwrap();
        let frame = Frame { header: *start.last_chunk().unwrap(), body };
        self.seen.push(if frame.body.len() < 1000 { frame.text() } else { "a long message".into() });
        Some(frame)
    }

    /// Serves the host as a plain tool would until a wanted frame comes, which is left unanswered.
    #[track_caller]
    pub(crate) fn until(&mut self, wanted: impl Fn(&Frame) -> bool) -> Frame {
        loop {
            let Some(frame) = self.read() else { panic!("the host closed the connection after {:#?}", self.seen) };
            if wanted(&frame) {
                return frame;
            }
            self.serve(&frame);
        }
    }

    /// The same, for a frame whose text starts so.
    #[track_caller]
    pub(crate) fn expect(&mut self, start: &str) -> Frame {
        self.until(|frame| frame.text().starts_with(start))
    }

    /// Waits for a request that starts so, and answers it.
    #[track_caller]
    pub(crate) fn answer(&mut self, start: &str, reply: &str) {
        let request = self.expect(start);
        self.reply(&request, reply);
    }

    #[track_caller]
    pub(crate) fn serve_set_up(&mut self) {
        self.answer("S2F43", "S2F44 <L <B 0> <L>>");
    }

    pub(crate) fn serve(&mut self, frame: &Frame) {
        let message = frame.message();
        let body = match (frame.stype(), message.stream, message.function) {
            (stype @ (1 | 5), ..) => return self.write(&Frame::control(stype + 1, frame.system()).bytes()),
            _ if frame.stype() != 0 || !message.wait => return,
            (_, 1, 1) => "<L <A 'M1'> <A '1.0'>>".into(),
            (_, 1, 13) => "<L <B 0> <L <A 'M1'> <A '1.0'>>>".into(),
            (_, 1, 3) | (_, 2, 13) => format!("<L {}>", "<L>".repeat(frame.body[1].into())),
            (_, 2, 17) => "<A ''>".into(),
            (_, 5, 5) | (_, 6, 15 | 21) => "<L>".into(),
            (_, 6, 23) => "<B 2>".into(),
            _ => String::from("<B 0>"),
        };
        self.reply(frame, &format!("S{}F{} {body}", message.stream, message.function + 1));
    }

    pub(crate) fn reply(&mut self, request: &Frame, sml: &str) {
        self.write(&Frame::data(sml, request.system()).bytes());
    }

    /// A frame with new system bytes.
    pub(crate) fn frame(&mut self, sml: &str) -> Frame {
        self.last_system += 1;
        Frame::data(sml, self.last_system.to_be_bytes())
    }

    pub(crate) fn send(&mut self, sml: &str) {
        let frame = self.frame(sml);
        self.write(&frame.bytes());
    }

    /// Waits for the host's answer to a frame that was sent.
    #[track_caller]
    pub(crate) fn answer_to(&mut self, sent: &Frame) -> Frame {
        self.until(|frame| frame.system() == sent.system() && (frame.stype() != 0 || frame.header[3] % 2 == 0))
    }

    #[track_caller]
    pub(crate) fn exchange(&mut self, sml: &str) -> String {
        self.exchange_message(&sml.parse().unwrap()).to_string()
    }

    /// Sends these bytes as the body of a message such as `S6F11 W`, and gives the answer.
    #[track_caller]
    pub(crate) fn exchange_bytes(&mut self, head: &str, body: Vec<u8>) -> String {
        self.exchange_message(&Message { body: body.into(), ..head.parse().unwrap() }).to_string()
    }

    #[track_caller]
    pub(crate) fn exchange_message(&mut self, message: &Message) -> Message {
        self.last_system += 1;
        let frame = Frame::of(message, self.last_system.to_be_bytes());
        self.write(&frame.bytes());
        self.answer_to(&frame).message()
    }

    /// Reads, and answers nothing, until the host closes the connection.
    #[track_caller]
    pub(crate) fn expect_close(&mut self) {
        while self.read().is_some() {}
    }

    /// What the host has sent so far that starts so.
    pub(crate) fn seen(&self, start: &str) -> Vec<&str> {
        self.seen.iter().map(String::as_str).filter(|text| text.starts_with(start)).collect()
    }
}
