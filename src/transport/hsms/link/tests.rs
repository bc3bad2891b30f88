//! The driver against a plain socket on loopback.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpSocket, TcpStream};

use super::*;
use crate::transport::admission::Source as _;
use crate::transport::{Endpoint, Failure, Role, Timers};

const SELECT: [u8; 14] = [0, 0, 0, 10, 0xFF, 0xFF, 0, 0, 0, 1, 0, 0, 0, 1];
const S6F11: [u8; 14] = [0, 0, 0, 10, 0, 0, 0x86, 11, 0, 0, 0, 0, 0, 2];
const S6F12: [u8; 14] = [0, 0, 0, 10, 0, 0, 6, 12, 0, 0, 0, 0, 0, 2];
const STYPE: usize = 9;

/// Only T5 runs out, unless a test moves the clock.
fn link(endpoint: Endpoint) -> HsmsLink {
    let long = Duration::from_secs(60);
    let timers = Timers { t3: long, t5: Duration::from_millis(20), t6: long, t7: long, t8: long, linktest: 9 * long };
    HsmsLink::new(LinkSettings { timers, ..LinkSettings::new(endpoint, Role::Host) })
}

impl HsmsLink {
    async fn next(&mut self) -> LinkEvent {
        std::future::poll_fn(|cx| self.poll_next(cx)).await
    }
}

fn passive(allow_from: &[&str]) -> (HsmsLink, SocketAddr) {
    let allow_from = allow_from.iter().map(|net| net.parse().unwrap()).collect();
    let mut link = link(Endpoint::Listen { address: ([127, 0, 0, 1], 0).into(), allow_from });
    let address = link.bind().unwrap().unwrap();
    (link, address)
}

/// Runs the peer's part while the link is driven and must report nothing.
async fn quietly<T>(link: &mut HsmsLink, peer: impl Future<Output = T>) -> T {
    tokio::select! {
        biased;
        result = peer => result,
        event = link.next() => panic!("unexpected {event:?}"),
    }
}

async fn read(peer: &mut TcpStream) -> [u8; 14] {
    let mut frame = [0; 14];
    peer.read_exact(&mut frame).await.unwrap();
    frame
}

async fn call(address: SocketAddr) -> TcpStream {
    let mut peer = TcpStream::connect(address).await.unwrap();
    peer.write_all(&SELECT).await.unwrap();
    peer
}

async fn select(link: &mut HsmsLink, address: SocketAddr) -> TcpStream {
    let mut peer = quietly(link, call(address)).await;
    assert_eq!(link.next().await, LinkEvent::Up);
    assert_eq!(quietly(link, read(&mut peer)).await[STYPE], 2);
    peer
}

#[tokio::test]
async fn an_active_link_explains_a_refusal_and_keeps_coming_back() {
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let mut link = link(Endpoint::Connect(socket.local_addr().unwrap().to_string()));
    assert!(
        matches!(link.next().await, LinkEvent::Failed(reason) if reason.to_string().contains("nothing listens there"))
    );
    let listener = socket.listen(1).unwrap();
    for _ in 0..2 {
        let answer = async {
            let (mut peer, _) = listener.accept().await.unwrap();
            let mut frame = read(&mut peer).await;
            frame[STYPE] = 2;
            peer.write_all(&frame).await.unwrap();
            peer
        };
        let mut peer = quietly(&mut link, answer).await;
        assert_eq!(link.next().await, LinkEvent::Up);
        let system = link.send(&Message::request(1, 1, None)).unwrap();
        link.flush();
        assert_eq!(read(&mut peer).await[6..8], [0x81, 1]);
        let lost = now();
        drop(peer);
        assert_eq!(link.next().await, LinkEvent::Reply { system, result: Err(Failure::LinkLost) });
        assert_eq!(link.try_next(), Some(LinkEvent::Down(Reason::Closed)));
        assert!(link.admission.source_mut().deadline() >= Some(lost + Duration::from_millis(20)));
    }
}

#[tokio::test]
async fn a_port_in_use_is_explained_and_taken_once_it_is_free() {
    // Keeps other tests off the port while nobody listens on it.
    let holder = TcpSocket::new_v4().unwrap();
    holder.set_reuseaddr(true).unwrap();
    holder.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let address = holder.local_addr().unwrap();
    let squatter = TcpListener::bind(address).await.unwrap();
    let mut link = link(Endpoint::Listen { address, allow_from: Vec::new() });
    assert!(
        matches!(link.next().await, LinkEvent::Failed(reason) if reason.to_string().contains("the port is in use"))
    );
    drop(squatter);
    let _peer = quietly(&mut link, async {
        loop {
            if let Ok(mut peer) = TcpStream::connect(address).await {
                break peer.write_all(&SELECT).await.map(|()| peer).unwrap();
            }
        }
    })
    .await;
    assert_eq!(link.next().await, LinkEvent::Up);
}

#[tokio::test]
async fn only_addresses_in_allow_from_get_in() {
    let (mut link, address) = passive(&["127.0.0.2/32"]);
    let _stranger = call(address).await;
    assert_eq!(link.next().await, LinkEvent::TurnedAway(Reason::NotAllowed(address.ip())));
    let (mut link, address) = passive(&["127.0.0.2/32", "127.0.0.0/31"]);
    select(&mut link, address).await;
}

#[tokio::test]
async fn a_second_connection_displaces_only_a_dead_one() {
    let (mut link, address) = passive(&[]);
    let mut first = select(&mut link, address).await;
    let _second = call(address).await;
    let mut linktest = quietly(&mut link, read(&mut first)).await;
    assert_eq!(linktest[STYPE], 5);
    linktest[STYPE] = 6;
    first.write_all(&linktest).await.unwrap();
    assert_eq!(link.next().await, LinkEvent::TurnedAway(Reason::Occupied(address.ip())));

    let _third = call(address).await;
    assert_eq!(quietly(&mut link, read(&mut first)).await[STYPE], 5);
    tokio::time::pause();
    assert!(matches!(link.next().await, LinkEvent::Down(Reason::LinktestTimeout(_))));
    tokio::time::resume();
    assert_eq!(link.next().await, LinkEvent::Up);
}

#[tokio::test]
async fn a_disabled_link_separates_and_refuses_until_it_is_enabled() {
    let (mut link, address) = passive(&[]);
    let mut peer = select(&mut link, address).await;
    link.set_enabled(false);
    assert_eq!(link.next().await, LinkEvent::Down(Reason::Local));
    assert_eq!(read(&mut peer).await[STYPE], 9);
    drop(peer);
    quietly(&mut link, TcpStream::connect(address)).await.unwrap_err();
    link.set_enabled(true);
    let mut peer = select(&mut link, address).await;

    link.send(&Message::new(1, 1, None)).unwrap();
    link.disconnect();
    assert_eq!(link.next().await, LinkEvent::Down(Reason::Local));
    assert_eq!(peer.read(&mut [0]).await.unwrap(), 0);
}

#[tokio::test]
async fn closing_with_input_unread_loses_no_queued_reply() {
    let (mut link, address) = passive(&[]);
    let mut peer = select(&mut link, address).await;
    peer.write_all(&S6F11).await.unwrap();
    let LinkEvent::Message { header, message } = link.next().await else { panic!() };
    // Enough that some is still in our kernel buffer when the last write returns.
    (0..20_000).for_each(|_| link.reply(&header, &message.reply(None)).unwrap());
    peer.write_all(&S6F11).await.unwrap();
    let last = link.session.separate();
    let closing = tokio::spawn(link.socket.take().unwrap().close_gracefully(last, Duration::from_secs(60)));
    let mut bytes = Vec::new();
    peer.read_to_end(&mut bytes).await.unwrap();
    let (replies, separate) = bytes.split_at(14 * 20_000);
    assert!(replies == S6F12.repeat(20_000) && separate[STYPE] == 9);
    drop(peer);
    closing.await.unwrap();
}

#[tokio::test]
async fn close_ends_even_if_the_peer_never_reads() {
    let (mut link, address) = passive(&[]);
    let _peer = select(&mut link, address).await;
    link.send(&Message { body: vec![0; 30 << 20].into(), ..Message::new(7, 3, None) }).unwrap();
    tokio::time::pause();
    tokio::time::timeout(2 * LINGER, link.close()).await.unwrap();
}

#[tokio::test]
async fn a_large_message_crosses_between_two_links_and_waits_while_reading_is_off() {
    let (mut tool, address) = passive(&[]);
    let mut host = link(Endpoint::Connect(address.to_string()));
    assert_eq!(quietly(&mut host, tool.next()).await, LinkEvent::Up);
    assert_eq!(quietly(&mut tool, host.next()).await, LinkEvent::Up);
    let recipe = Message { body: (0..=250).collect::<Vec<u8>>().repeat(100_000).into(), ..Message::new(7, 3, None) };
    host.send(&recipe).unwrap();
    tool.set_reading(false);
    for _ in 0..1000 {
        quietly(&mut host, quietly(&mut tool, tokio::task::yield_now())).await;
    }
    assert!(host.queued() > 0);
    tool.set_reading(true);
    assert!(matches!(quietly(&mut host, tool.next()).await, LinkEvent::Message { message, .. } if message == recipe));
    assert_eq!(host.queued(), 0);
}

#[tokio::test]
async fn a_flood_comes_in_bounded_batches_and_other_tasks_run_between_them() {
    const COUNT: usize = 100_000;
    let (mut link, address) = passive(&[]);
    let mut peer = select(&mut link, address).await;
    let _flood = tokio::spawn(async move { peer.write_all(&S6F11.repeat(COUNT)).await.map(|()| peer) });
    let since_turn = Arc::new(AtomicUsize::new(0));
    let other = Arc::clone(&since_turn);
    tokio::spawn(async move {
        loop {
            other.store(0, Relaxed);
            tokio::task::yield_now().await;
        }
    });
    let owner = tokio::spawn(async move {
        while link.counters().received < COUNT as u64 {
            assert!(matches!(link.next().await, LinkEvent::Message { .. }));
            let bytes = 14 * (1 + std::iter::from_fn(|| link.try_next()).count());
            assert!(bytes <= 33 << 10 && since_turn.fetch_add(bytes, Relaxed) < 100 << 10);
        }
    });
    owner.await.unwrap();
}
