//! Waits for whatever an equipment's task must act on next.

use std::future::poll_fn;
use std::pin::{Pin, pin};
use std::task::Poll;

use tokio::time::Sleep;

use super::mes_link::MesLink;
use super::source_client::SourceClient;
use super::spool_store::{SpoolStore, StoreEvent};
use crate::sparkplug::host::HostEvent;
use crate::transport::LinkEvent;

pub(super) enum Input {
    Source(HostEvent),
    Link(LinkEvent),
    Store(StoreEvent),
    Timer,
    End,
}

/// Of the inputs that are there already, the source's comes last, so that a flood of data keeps nothing else out.
/// After a wait it comes first, so that an event does not wait while the others are asked.
pub(super) async fn next_input(
    source: &mut SourceClient,
    mes: &mut MesLink,
    store: &mut SpoolStore,
    timer: Pin<&mut Sleep>,
    end: Pin<&mut impl Future>,
) -> Input {
    let reads_source = store.is_keeping_up();
    let mut from_source = pin!(source.next());
    let mut other = pin!(async {
        tokio::select! {
            event = mes.next() => Input::Link(event),
            event = store.next() => Input::Store(event),
            () = timer => Input::Timer,
            _ = end => Input::End,
        }
    });
    let mut is_first_poll = true;
    poll_fn(|context| {
        let has_waited = !std::mem::take(&mut is_first_poll);
        if !has_waited && let Poll::Ready(input) = other.as_mut().poll(context) {
            return Poll::Ready(input);
        }
        if reads_source && let Poll::Ready(event) = from_source.as_mut().poll(context) {
            return Poll::Ready(Input::Source(event));
        }
        if has_waited { other.as_mut().poll(context) } else { Poll::Pending }
    })
    .await
}
