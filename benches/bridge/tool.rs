//! The load: tools that accept any set-up and send events, paced or in a burst.

use std::collections::VecDeque;
use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::{TcpListener, tcp::OwnedWriteHalf};

use crate::hsms::{self, ACCEPTED, Frame};

/// What a tool and the subscriber have seen of the tool's events.
#[derive(Default)]
pub(crate) struct Tally {
    /// Whether the host has enabled the event.
    pub(crate) enabled: AtomicBool,
    /// Whether the node's `EventMessage` is born.
    pub(crate) born: AtomicBool,
    pub(crate) sent: AtomicU64,
    pub(crate) acknowledged: AtomicU64,
    pub(crate) delivered: AtomicU64,
    /// The remote commands that the tool has received.
    pub(crate) commands: AtomicU64,
    /// When the paced events that are on their way left.
    pub(crate) departures: Mutex<VecDeque<Instant>>,
    /// Microseconds from tool to subscriber.
    pub(crate) latencies: Mutex<Vec<f64>>,
    /// When the paced events that the bridge has not acknowledged left.
    unacknowledged: Mutex<VecDeque<Instant>>,
    /// The most microseconds that a paced event has waited for its acknowledgement.
    pub(crate) longest_wait: AtomicU64,
}

impl Tally {
    fn on_acknowledgement(&self) {
        if let Some(departure) = self.unacknowledged.lock().unwrap().pop_front() {
            self.longest_wait.fetch_max(departure.elapsed().as_micros() as u64, Relaxed);
        }
        self.acknowledged.fetch_add(1, Relaxed);
    }
}

#[derive(Clone)]
pub(crate) struct Tool {
    pub(crate) address: SocketAddr,
    pub(crate) tally: Arc<Tally>,
    values: usize,
    writer: Arc<tokio::sync::Mutex<Option<OwnedWriteHalf>>>,
}

/// Appends the answer to a host's request.
pub(crate) fn answer(frame: Frame<'_>, out: &mut Vec<u8>) {
    let Some((stream, function)) = frame.kind() else { return frame.answer_control(out) };
    let body = match (stream, function) {
        _ if function % 2 == 0 => return,
        (1, 13) | (2, 41 | 43) => [&hsms::list(2), &ACCEPTED[..], &hsms::list(0)].concat(),
        (1, 3) => hsms::floats(hsms::list_length(frame.body()), frame.system() | 1 << 31),
        (1, 1) | (5, 5) => hsms::list(0),
        (2, 17) => b"\x41\x0c260301120000".to_vec(),
        (6, 23) => vec![0x21, 1, 2],
        _ => ACCEPTED.to_vec(),
    };
    frame.reply(function + 1, &body, out);
}

impl Tool {
    /// A tool whose one report has this many values.
    pub(crate) async fn start(values: usize) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let tool =
            Self { address: listener.local_addr().unwrap(), tally: Arc::default(), values, writer: Arc::default() };
        tokio::spawn(tool.clone().serve(listener));
        tool
    }

    async fn serve(self, listener: TcpListener) {
        let (stream, _) = listener.accept().await.unwrap();
        stream.set_nodelay(true).unwrap();
        let (mut reader, writer) = stream.into_split();
        *self.writer.lock().await = Some(writer);
        let mut buffer = Vec::with_capacity(16 << 10);
        while reader.read_buf(&mut buffer).await.is_ok_and(|size| size > 0) {
            let mut out = Vec::new();
            hsms::take_frames(&mut buffer, |frame| {
                match frame.kind() {
                    Some((6, 12)) => self.tally.on_acknowledgement(),
                    Some((2, 41)) => _ = self.tally.commands.fetch_add(1, Relaxed),
                    Some((2, 37)) => self.tally.enabled.store(true, Relaxed),
                    _ => {}
                }
                answer(frame, &mut out);
            });
            // A burst may hold the writer, and its acknowledgements must still be read.
            if !out.is_empty() {
                let tool = self.clone();
                tokio::spawn(async move { tool.write(&out).await });
            }
        }
    }

    async fn write(&self, bytes: &[u8]) {
        // The bridge may be gone by the end of a run; a lost event shows in the tally.
        let _ = self.writer.lock().await.as_mut().unwrap().write_all(bytes).await;
    }

    fn events(&self, count: usize) -> Vec<u8> {
        let mut frames = Vec::new();
        for _ in 0..count {
            let number = self.tally.sent.fetch_add(1, Relaxed) as u32 + 1;
            hsms::data(0x86, 11, number, &hsms::event(self.values, number), &mut frames);
        }
        frames
    }

    /// Sends an event every `period`, the first after `delay`, and times each.
    pub(crate) async fn pace(self, count: usize, period: Duration, delay: Duration) {
        let mut ticks = tokio::time::interval_at(tokio::time::Instant::now() + delay, period);
        for _ in 0..count {
            let frame = self.events(1);
            ticks.tick().await;
            self.tally.unacknowledged.lock().unwrap().push_back(Instant::now());
            self.tally.departures.lock().unwrap().push_back(Instant::now());
            self.write(&frame).await;
        }
    }

    /// Sends one event with this body.
    pub(crate) async fn send_event(&self, body: &[u8]) {
        let mut frame = Vec::new();
        hsms::data(0x86, 11, self.tally.sent.fetch_add(1, Relaxed) as u32 + 1, body, &mut frame);
        self.write(&frame).await;
    }

    /// Sends events without waiting for their acknowledgements.
    pub(crate) async fn burst(self, count: usize) {
        self.write(&self.events(count)).await;
    }

    /// Sends as fast as events are acknowledged and delivered, with `window` on their way, until told to stop.
    pub(crate) async fn flood(self, window: u64, stop: Arc<AtomicBool>) {
        while !stop.load(Relaxed) {
            let open = self.tally.sent.load(Relaxed)
                - self.tally.acknowledged.load(Relaxed).min(self.tally.delivered.load(Relaxed));
            if open < window {
                self.write(&self.events(50)).await;
                tokio::task::yield_now().await;
            } else {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        }
    }
}
