//! The uplink's questions to the journal: pages of records, their count, bdSeq and the resume point.
//! At most one page and one count are outstanding.

use std::collections::VecDeque;
use std::pin::Pin;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use super::confirmation::GivenUp;
use super::cursor::Request;
use super::host_sessions::HostMemory;
use super::publisher::RecordPublisher;
use crate::journal::{CompactBody, Page, Reader, Reply, Stored};

const BD_SEQ: &str = "bdSeq";
const HOST_MEMORY: &str = "hostState";
const PAGE_RECORDS: usize = 512;
const PAGE_BYTES: usize = 96 << 10;
const RETRY: Duration = Duration::from_secs(1);
/// A broker does not wait long for CONNECT.
const SAVE_DEADLINE: Duration = Duration::from_secs(3);

/// The first of some records that were given up, and their number.
type Tally = Pin<Box<dyn Future<Output = (u64, u64)> + Send + Sync>>;

pub(super) struct JournalClient {
    reader: Reader,
    next_bd_seq: u8,
    delivered: u64,
    host_memory: HostMemory,
    given_up: VecDeque<Tally>,
    page: Option<(Request, Reply<Page<CompactBody>>)>,
    count: Option<(i64, Reply<u64>)>,
    /// Why the last read failed, and when to try again.
    failure: Option<(String, Instant)>,
}

impl JournalClient {
    pub(super) fn new(reader: Reader, stored: &Stored) -> Self {
        let last_bd_seq = stored.state.get(BD_SEQ).and_then(|value| value.first());
        let next_bd_seq = last_bd_seq.map_or(0, |last| last.wrapping_add(1));
        let host_memory = stored.state.get(HOST_MEMORY).and_then(|value| serde_json::from_slice(value).ok());
        Self {
            reader,
            next_bd_seq,
            host_memory: host_memory.unwrap_or_default(),
            given_up: VecDeque::new(),
            delivered: stored.delivered,
            page: None,
            count: None,
            failure: None,
        }
    }

    pub(super) fn failure(&self) -> Option<&str> {
        self.failure.as_ref().map(|(cause, _)| cause.as_str())
    }

    /// The bdSeq for a CONNECT, and the wait until it is stored. A failing disk is the journal's to report,
    /// and is no reason to stay away from the broker.
    pub(super) fn take_bd_seq(&mut self) -> (u8, impl Future<Output = ()> + use<>) {
        let bd_seq = self.next_bd_seq;
        self.next_bd_seq = bd_seq.wrapping_add(1);
        let saved = self.reader.put(BD_SEQ, [bd_seq]);
        (bd_seq, async {
            if !matches!(tokio::time::timeout(SAVE_DEADLINE, saved).await, Ok(Ok(()))) {
                tracing::debug!("connecting although bdSeq is not stored");
            }
        })
    }

    pub(super) fn refuse(&self, id: u64, reason: &str) {
        self.reader.refuse(id, reason);
    }

    pub(super) fn host_memory(&self) -> HostMemory {
        self.host_memory
    }

    pub(super) fn save_host_memory(&mut self, memory: HostMemory) {
        if std::mem::replace(&mut self.host_memory, memory) != memory {
            // The journal reports a failing disk itself.
            drop(self.reader.put(HOST_MEMORY, serde_json::json!(memory).to_string()));
        }
    }

    pub(super) fn save_position(&mut self, publisher: &mut RecordPublisher) {
        // They are counted first, since delivered records may be pruned.
        self.count_given_up(publisher);
        self.reader.set_sent(publisher.cursor().sent());
        let delivered = publisher.confirmation().delivered();
        if std::mem::replace(&mut self.delivered, delivered) != delivered {
            self.reader.set_delivered(delivered);
        }
    }

    /// The first of the records that were given up, and their number, once the journal has told.
    pub(super) fn poll_given_up(
        &mut self,
        cx: &mut Context<'_>,
        publisher: &mut RecordPublisher,
    ) -> Option<(u64, u64)> {
        self.count_given_up(publisher);
        let Poll::Ready(tally) = self.given_up.front_mut()?.as_mut().poll(cx) else { return None };
        self.given_up.pop_front();
        Some(tally)
    }

    fn count_given_up(&mut self, publisher: &mut RecordPublisher) {
        let Some(GivenUp { after, last }) = publisher.take_given_up() else { return };
        let page = self.reader.read(after, 1, 0);
        let (from_first, beyond_last) = (self.reader.count_after(after), self.reader.count_after(last));
        self.given_up.push_back(Box::pin(async move {
            let first = page.await.ok().and_then(|page| page.last_id()).unwrap_or(after + 1);
            let count = from_first.await.unwrap_or(0).saturating_sub(beyond_last.await.unwrap_or(0));
            (first, count.max(1))
        }));
    }

    /// When a failed read is tried again.
    pub(super) fn retry_at(&self, now: Instant) -> Option<Instant> {
        self.failure.as_ref().map(|(_, at)| *at).filter(|at| *at > now)
    }

    /// Asks for what the publisher lacks. Ready when a read has ended.
    pub(super) fn poll(&mut self, cx: &mut Context<'_>, publisher: &mut RecordPublisher, now: Instant) -> Poll<()> {
        self.save_position(publisher);
        if let Some((estimate, answer)) = &mut self.count
            && let Poll::Ready(count) = Pin::new(answer).poll(cx)
        {
            count.into_iter().for_each(|count| publisher.cursor_mut().correct(*estimate, count));
            self.count = None;
        }
        if self.count.is_none() && publisher.cursor_mut().take_needs_count() {
            self.count = Some((publisher.cursor().estimate(), self.reader.count_after(publisher.cursor().sent())));
            return Poll::Ready(());
        }
        if self.page.is_none() && !publisher.node().is_silent() && self.retry_at(now).is_none() {
            let read = |request: Request| (request, self.reader.read_compact(request.after, PAGE_RECORDS, PAGE_BYTES));
            self.page = publisher.cursor().request().map(read);
        }
        let Some((request, answer)) = &mut self.page else { return Poll::Pending };
        self.failure = match std::task::ready!(Pin::new(answer).poll(cx)) {
            Ok(page) => {
                let end = page.end;
                publisher.cursor_mut().supply(*request, page.into_bodies(), end);
                None
            }
            Err(error) => Some((format!("the backlog cannot be read: {error}"), now + RETRY)),
        };
        self.page = None;
        Poll::Ready(())
    }
}
