//! A task that panics is started again. No input makes one panic, so a tap on the link does.

use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use super::OVEN;
use crate::config::{Config, SmlLog};
use crate::connector::Connectors;
use crate::journal::Journal;
use crate::ops::Monitor;
use crate::secs::{Encoding, Message};
use crate::transport::{Endpoint, Link, LinkEvent, LinkSettings, Role, Tap};

fn panicking_tap(_: &SmlLog, _: Encoding, _: &'static str) -> Tap {
    Box::new(|_, header, _| assert!(header.message(Default::default()).kind() != (99, 1), "S99F1 has come"))
}

/// Waits until the equipment has sent a primary message of this kind, and answers it if there is a `reply`.
async fn expect(mes: &mut Link, kind: (u8, u8), reply: Option<&str>) -> Message {
    loop {
        if let LinkEvent::Message { header, message } = mes.next().await
            && message.kind() == kind
        {
            reply.into_iter().for_each(|reply| mes.reply(&header, &reply.parse().unwrap()).unwrap());
            return message;
        }
    }
}

async fn ask(mes: &mut Link, sml: &str) {
    mes.send(&sml.parse().unwrap()).unwrap();
    while !matches!(mes.next().await, LinkEvent::Reply { result: Ok(_), .. }) {}
}

#[tokio::test]
async fn a_task_that_panics_comes_back_with_its_set_up_and_its_spool_and_is_counted_and_shown() {
    let any_port = SocketAddr::from(([127, 0, 0, 1], 0));
    let mut mes = Link::new(LinkSettings::new(Endpoint::Listen { address: any_port, allow_from: vec![] }, Role::Host));
    let address = mes.bind().unwrap().unwrap();
    // A listener that accepts nothing stands in for the broker.
    let broker = TcpListener::bind(any_port).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let site = format!(
        "state_dir = 'state'\n[mqtt]\nbrokers = ['mqtt://{}']\n[[equipment]]\nname = 'Oven1'\nconnect = '{address}'\n\
         source = 'Fab1/PLC'\nmodel = 'oven.toml'\nsml_log = 'oven.sml'",
        broker.local_addr().unwrap()
    );
    std::fs::write(folder.path().join("oven.toml"), OVEN).unwrap();
    std::fs::write(folder.path().join("site.toml"), site).unwrap();
    let config = Arc::new(Config::load(folder.path().join("site.toml")).unwrap());
    let journal = Journal::open(&config.state_dir, config.journal).unwrap();
    let monitor = Monitor::default();
    let mut connectors = Connectors::new(journal.clone(), monitor.clone(), panicking_tap);
    connectors.start_missing(&config).await.unwrap();

    let exchange = async {
        let accept = Some("S1F14 <L <B 0> <L>>");
        expect(&mut mes, (1, 13), accept).await;
        ask(&mut mes, "S2F37 W <L <BOOLEAN TRUE> <L <U4 60001>>>").await;
        mes.send(&"S1F15 W".parse().unwrap()).unwrap();
        let unanswered = expect(&mut mes, (6, 11), None).await;
        mes.send(&"S99F1".parse().unwrap()).unwrap();

        expect(&mut mes, (1, 13), accept).await;
        assert_eq!(expect(&mut mes, (6, 11), Some("S6F12 <B 0>")).await, unanswered);
        mes.send(&"S1F15 W".parse().unwrap()).unwrap();
        assert_ne!(expect(&mut mes, (6, 11), Some("S6F12 <B 0>")).await, unanswered);
    };
    tokio::time::timeout(Duration::from_secs(60), exchange).await.unwrap();
    let stats = monitor.tool("Oven1").unwrap();
    assert_eq!((stats.restarts.get(), stats.failed.get()), (1, false));
    let problem = stats.status("Oven1").problem;
    assert!(problem.contains("was started again") && problem.contains("S99F1 has come"), "{problem}");
    drop(mes);
    connectors.stop_all_but(&[]).await;
    journal.close().await.unwrap();
}
