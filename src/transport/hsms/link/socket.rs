//! Moves bytes between one TCP connection and the session.

use std::io::{self, ErrorKind};
use std::pin::pin;
use std::task::{Context, Poll};
use std::time::Duration;

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWriteExt, Interest};
use tokio::net::TcpStream;

use super::now;
use crate::transport::Reason;
use crate::transport::hsms::frame::BATCH;
use crate::transport::hsms::session::Session;

pub(super) struct Socket {
    stream: TcpStream,
    /// Why writing failed. What the peer sent before is still read.
    broken: Option<io::Error>,
    /// Bytes read since the task last gave way.
    streak: usize,
}

impl Socket {
    pub(super) fn new(stream: TcpStream) -> Self {
        // This fails only on a connection that is gone, which the first read reports.
        stream.set_nodelay(true).ok();
        Self { stream, broken: None, streak: 0 }
    }

    /// Whether the task should give way to others.
    ///
    /// Tokio's own budget would allow 128 reads in a row, which is megabytes of messages.
    pub(super) fn has_had_its_turn(&mut self) -> bool {
        let over = self.streak >= BATCH / 2;
        if over {
            self.streak = 0;
        }
        over
    }

    /// Writes once, without waiting.
    pub(super) fn write(&mut self, session: &mut Session) {
        if session.output().is_empty() || self.broken.is_some() {
            return;
        }
        match self.stream.try_write(session.output()) {
            Ok(count) => session.wrote(count, now),
            Err(error) if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) => {
                session.wrote(0, now);
            }
            Err(error) => self.broken = Some(error),
        }
    }

    /// Writes all that it can, and reads once. It is ready if the session has something new to look at.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>, session: &mut Session) -> Poll<()> {
        while !session.output().is_empty() && self.broken.is_none() {
            match self.stream.poll_write_ready(cx) {
                Poll::Ready(Ok(())) => self.write(session),
                Poll::Ready(Err(error)) => self.broken = Some(error),
                Poll::Pending => {
                    session.wrote(0, now);
                    break;
                }
            }
        }
        if !session.wants_input() {
            let Some(error) = &self.broken else { return Poll::Pending };
            session.close(Reason::Io(error.to_string()));
            return Poll::Ready(());
        }
        let read = pin!(self.stream.read_buf(&mut session.input())).poll(cx);
        match read {
            Poll::Ready(Ok(0)) => session.close(Reason::Closed),
            Poll::Ready(Ok(count)) => {
                self.streak += count;
                session.received(now());
            }
            Poll::Ready(Err(error)) => session.close(Reason::Io(error.to_string())),
            Poll::Pending => {
                self.streak = 0;
                session.idle();
                return Poll::Pending;
            }
        }
        Poll::Ready(())
    }

    /// Writes the last bytes and closes. Closing with input unread sends a reset, which can
    /// destroy what the peer has not read yet, so input is discarded until the peer closes too.
    pub(super) fn close_gracefully(mut self, mut last: BytesMut, patience: Duration) -> impl Future<Output = ()> {
        last.advance(self.stream.try_write(&last).unwrap_or(0));
        async move {
            let (mut reader, mut writer) = self.stream.split();
            let write = async {
                writer.write_all(&last).await?;
                writer.shutdown().await
            };
            let mut sink = tokio::io::sink();
            let both = async { tokio::join!(write, tokio::io::copy(&mut reader, &mut sink)) };
            tokio::time::timeout(patience, both).await.ok();
        }
    }
}

/// Whether the peer of a connection that was never read has given up on it.
pub(super) fn has_left(stream: &TcpStream, cx: &mut Context<'_>) -> bool {
    match pin!(stream.ready(Interest::READABLE)).poll(cx) {
        Poll::Ready(ready) => ready.map_or(true, |ready| ready.is_read_closed()),
        Poll::Pending => false,
    }
}
