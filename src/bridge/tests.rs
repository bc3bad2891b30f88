//! A task or a relay that panics is started again. No input makes one panic, so a tap on the link does.

use std::net::{SocketAddr, TcpListener};
use std::time::Duration;

use tokio::io::AsyncWriteExt as _;
use tokio::net::TcpStream;

use super::Bridge;
use crate::config::SiteDraft;
use crate::ops::ToolStats;
use crate::transport::Tap;
use crate::{Model, Simulator};

/// The link of a node with this name gets [`panicking_tap`].
pub(super) const FRAGILE_NODE: &str = "Fragile";

pub(super) fn panicking_tap() -> Tap {
    Box::new(|_, header, _| assert!(header.message(Default::default()).kind() != (99, 1), "S99F1 has come"))
}

fn unused_address() -> SocketAddr {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap()
}

async fn wait_for(bridge: &Bridge, condition: impl Fn(&ToolStats) -> bool) {
    let waiting = async {
        while !bridge.monitor.tool(FRAGILE_NODE).is_some_and(|stats| condition(&stats)) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
    };
    tokio::time::timeout(Duration::from_secs(60), waiting).await.unwrap();
}

/// Connects as an MES and selects, if there is an address for one.
async fn join(mes: Option<SocketAddr>) -> Option<TcpStream> {
    let mut stream = loop {
        match TcpStream::connect(mes?).await {
            Ok(stream) => break stream,
            Err(_) => tokio::time::sleep(Duration::from_millis(5)).await,
        }
    };
    stream.write_all(&[0, 0, 0, 10, 0xFF, 0xFF, 0, 0, 0, 1, 0, 0, 0, 1]).await.unwrap();
    Some(stream)
}

async fn panics_and_comes_back(mes: Option<SocketAddr>, cause: &str) {
    let folder = tempfile::tempdir().unwrap();
    let any_port = SocketAddr::from(([127, 0, 0, 1], 0));
    let tool = Simulator::builder(Model::default()).listen(any_port).lot_cycle(false).start().unwrap();
    // A listener that accepts nothing stands in for the broker.
    let broker = TcpListener::bind(any_port).unwrap();
    let mut draft =
        SiteDraft::for_tool(&tool.address().unwrap().to_string(), &broker.local_addr().unwrap().to_string());
    draft.put("tool.node", FRAGILE_NODE);
    draft.put("tool.timers.t5", "100ms");
    mes.iter().for_each(|mes| draft.put("tool.mes_listen", mes.to_string()));
    let bridge = Bridge::start(draft.load(folder.path()).unwrap()).await.unwrap();

    for restarts in 1..=2 {
        let _mes = join(mes).await;
        wait_for(&bridge, |stats| stats.selected.get()).await;
        let _ = tool.send("S99F1".parse().unwrap()).await;
        wait_for(&bridge, |stats| stats.unhealthy_reason().is_some_and(|reason| reason.contains("has failed"))).await;
        wait_for(&bridge, |stats| stats.restarts.get() == restarts && stats.unhealthy_reason().is_none()).await;
        wait_for(&bridge, |stats| stats.status(FRAGILE_NODE).problem.contains(cause)).await;
    }
    bridge.stop().await.unwrap();
}

#[tokio::test]
async fn a_task_that_panics_is_started_again_counted_and_shown() {
    panics_and_comes_back(None, "it panicked: S99F1 has come").await;
}

#[tokio::test]
async fn a_relay_that_panics_is_started_again_counted_and_shown() {
    panics_and_comes_back(Some(unused_address()), "its relay has ended").await;
}
