//! The simulator over real sockets, against a bare HSMS link as its host.

use std::time::Duration;

use super::*;
use crate::transport::{Link, LinkEvent, LinkSettings, Reason, Role, Timers};

fn builder() -> Builder {
    Simulator::builder(Model::parse(include_str!("../../../config/gem-tool.toml")).unwrap()).lot_cycle(false)
}

struct Host(Link);

impl Host {
    fn new(endpoint: Endpoint) -> Self {
        let timers = Timers { t5: Duration::from_millis(10), t6: Duration::from_secs(60), ..Timers::default() };
        Self(Link::new(LinkSettings { timers, ..LinkSettings::new(endpoint, Role::Host) }))
    }

    /// A host that has enabled all events and their spooling.
    async fn of(tool: &Simulator) -> Self {
        let mut host = Self::new(Endpoint::Connect(tool.address().unwrap().to_string()));
        host.establish().await;
        host.ask("S2F37 W <L <BOOLEAN TRUE> <L>>").await;
        host.ask("S2F43 W <L <L <U1 6> <L>>>").await;
        host
    }

    async fn next(&mut self) -> LinkEvent {
        loop {
            match tokio::time::timeout(Duration::from_secs(60), self.0.next()).await.unwrap() {
                LinkEvent::Up | LinkEvent::Failed(_) => {}
                event => return event,
            }
        }
    }

    /// Takes the tool's next message, and answers it if an answer is given.
    async fn take(&mut self, answer: Option<&str>) -> Message {
        let LinkEvent::Message { header, message } = self.next().await else { panic!("expected a message") };
        if let Some(answer) = answer {
            self.0.reply(&header, &answer.parse().unwrap()).unwrap();
            self.0.flush();
        }
        message
    }

    async fn establish(&mut self) {
        assert_eq!(self.take(Some("S1F14 <L <B 0> <L>>")).await.kind(), (1, 13));
    }

    async fn ask(&mut self, sml: &str) -> String {
        self.0.send(&sml.parse().unwrap()).unwrap();
        let LinkEvent::Reply { result, .. } = self.next().await else { panic!("expected a reply") };
        result.unwrap().to_string()
    }
}

#[tokio::test]
async fn an_event_that_a_lost_link_left_unanswered_is_spooled_and_acknowledged_once() {
    for away in [None, Some(LinkState::Down), Some(LinkState::Silent)] {
        let tool = builder().start().unwrap();
        let mut activities = tool.subscribe();
        let mut host = Host::of(&tool).await;
        assert_eq!(tool.fire("LOADED"), Ok(Some(1)));
        let first = host.take(None).await;
        away.map_or_else(|| tool.drop_link(), |state| tool.set_link(state));
        assert!(!tool.is_communicating());
        assert_eq!(tool.fire("STARTED"), Ok(Some(2)));
        tool.set_link(LinkState::Up);

        assert!(matches!(host.next().await, LinkEvent::Down(_)));
        host.establish().await;
        assert_eq!(host.ask("S6F23 W <U1 0>").await, "S6F24 <B 0x00>");
        assert_eq!(host.take(Some("S6F12 <B 0>")).await, first);
        host.take(Some("S6F12 <B 0>")).await;
        assert_eq!(host.ask("S6F23 W <U1 0>").await, "S6F24 <B 0x02>");
        let acknowledged = std::iter::from_fn(|| activities.try_recv().ok()).filter_map(|activity| match activity {
            Activity::Acknowledged { number, event } => Some(format!("{number} {event}")),
            _ => None,
        });
        assert_eq!(acknowledged.collect::<Vec<_>>(), ["1 LOADED", "2 STARTED"]);
    }
}

#[tokio::test]
async fn a_burst_larger_than_the_sockets_hold_arrives_whole_and_in_order() {
    let tool = builder().set("wbit=false").start().unwrap();
    let mut host = Host::of(&tool).await;
    host.ask("S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 1514>>>>>").await;
    host.ask("S2F35 W <L <U4 0> <L <L <U4 7500> <L <U4 1>>>>>").await;
    tool.set_variable("LOTID", Item::bytes(crate::secs::Format::A, &[b'x'; 20_000]).unwrap()).unwrap();
    (1..=1000).for_each(|number| assert_eq!(tool.fire("LOADED"), Ok(Some(number))));
    for number in 1..=1000 {
        let message = host.take(None).await;
        let [dataid] = message.item(&Default::default()).unwrap().unwrap().fields().unwrap();
        assert_eq!(dataid.integer(), Some(number));
    }
}

#[tokio::test]
async fn an_active_tool_sends_the_operators_message_and_separates_when_stopped() {
    let mut host = Host::new(Endpoint::Listen { address: (Ipv4Addr::LOCALHOST, 0).into(), allow_from: Vec::new() });
    let tool = builder().connect(host.0.bind().unwrap().unwrap().to_string()).start().unwrap();
    let unsent = tool.send("S1F1 W".parse().unwrap()).await;
    assert_eq!(unsent.unwrap_err().to_string(), "S1F1: the link is down");
    host.establish().await;

    let reply = tool.send("S7F5 W <A 'R9'>".parse().unwrap());
    host.take(Some("S7F6 <L <A 'R9'> <B 1>>")).await;
    assert_eq!(reply.await.unwrap().unwrap().kind(), (7, 6));
    assert_eq!(
        host.ask("S7F5 W <A 'R9'>").await,
        r#"S7F6 <L <A "R9"> <B 0x01>>"#.parse::<Message>().unwrap().to_string()
    );

    let ((), end) = tokio::join!(tool.stop(), host.next());
    assert_eq!(end, LinkEvent::Down(Reason::Separated));
}

#[tokio::test]
async fn a_reply_that_never_comes_gets_s9f9() {
    let tool = builder().set("open_with=none").set("t3=20ms").start().unwrap();
    let mut host = Host::new(Endpoint::Connect(tool.address().unwrap().to_string()));
    while host.0.next().await != LinkEvent::Up {}
    let reply = tool.send("S1F1 W".parse().unwrap());
    host.take(None).await;
    let error = host.take(None).await;
    assert_eq!(error.kind(), (9, 9));
    assert!(error.body.starts_with(&[0x21, 10, 0, 0, 0x81, 1]));
    assert!(reply.await.unwrap_err().to_string().contains("T3"));
}

#[tokio::test]
async fn a_port_in_use_and_an_unknown_name_are_errors() {
    let tool = builder().start().unwrap();
    assert!(matches!(builder().listen(tool.address().unwrap()).start(), Err(SimulatorError::Link(_))));
    assert!(tool.fire("DANCED").unwrap_err().to_string().starts_with("the model has no event \"DANCED\""));
}
