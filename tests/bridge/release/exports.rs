//! The released Rust items. This file stops compiling if one loses its path, its signature, a variant or a trait.

use std::borrow::Cow;
use std::error::Error;
use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::net::SocketAddr;
use std::str::FromStr;

use gemspark::secs::{
    DecodeError, EncodeError, Encoding, Format, Item, ItemRef, Items, Limits, Message, Number, SmlError,
};
use gemspark::simulator::{Activity, Answer, Builder, ControlState, LinkState, SimulatorError};
use gemspark::{Bridge, BridgeError, Config, ConfigError, Model, Simulator};
use tokio::sync::mpsc;

use super::site;
use crate::support::{Broker, MODEL, free_address};

fn is_value<T: Clone + Debug + PartialEq + Send + Sync>() {}
fn is_small_value<T: Copy + Debug + Eq + Send + Sync>() {}
fn is_error<T: Error + Send + Sync + 'static>() {}
fn is_sml<T: Display + Eq + FromStr<Err = SmlError>>() {}
fn is_key<T: Hash + Display + serde::Serialize + serde::de::DeserializeOwned>() {}
fn is_exact<T: ExactSizeIterator<Item = ItemRef<'static>> + Clone + Debug>() {}

#[test]
fn items_are_built_as_released() {
    let _: fn(Format) -> Item = Item::empty;
    let _: fn(Format, &[u8]) -> Result<Item, EncodeError> = Item::bytes;
    let _: fn(Format, &str, Encoding) -> Result<Item, EncodeError> = Item::text;
    let _: fn(&str) -> Option<Encoding> = Encoding::from_label;
    let _: fn(Number) -> f64 = Number::to_f64;
    let _: fn(Number) -> Option<i128> = Number::to_int;
    let numbers = Item::numbers(Format::F8, [Number::Int(1), Number::F4(2.0), Number::F8(3.5)]).unwrap();
    let inner = Item::try_list::<EncodeError>([Item::int(Format::U1, 7_u8)]).unwrap();
    let list = Item::of([Item::byte(1), Item::boolean(true), Item::list([numbers]).unwrap(), inner]);
    assert_eq!(list, "<L <B 1> <BOOLEAN true> <L <F8 1 2 3.5>> <L <U1 7>>>".parse().unwrap());

    let request = Message::request(1, 3, list.clone());
    let Message { stream, function, wait, body } = request.reply(None);
    assert_eq!((stream, function, wait, body), (1, 4, false, bytes::Bytes::new()));
    assert_eq!(Message::new(1, 3, list.clone()).body, list.into_encoded());

    use Format::*;
    let formats = [L, B, Boolean, A, J, Localized, I8, I1, I2, I4, F8, F4, U8, U1, U2, U4];
    assert_eq!(formats.map(|format| format as u8), [0, 8, 9, 16, 17, 18, 24, 25, 26, 28, 32, 36, 40, 41, 42, 44]);
    assert_eq!(U4.name(), "U4");
}

#[test]
fn items_are_read_as_released() {
    type View = ItemRef<'static>;
    let _: fn(&'static [u8], &Limits) -> Result<View, DecodeError> = ItemRef::decode;
    let _: fn(&'static Item) -> View = Item::view;
    let _: fn(&'static Message, &Limits) -> Result<Option<View>, DecodeError> = Message::item;
    let _: fn(View) -> Format = ItemRef::format;
    let _: fn(View) -> usize = ItemRef::len;
    let _: fn(View) -> bool = ItemRef::is_empty;
    let _: [fn(View) -> &'static [u8]; 2] = [ItemRef::encoded, ItemRef::bytes];
    let _: fn(View) -> Items<'static> = ItemRef::items;
    let _: fn(View) -> Option<[View; 2]> = ItemRef::fields;
    let _: fn(View) -> Option<Number> = ItemRef::number;
    let _: fn(View, Encoding) -> Option<Cow<'static, str>> = ItemRef::text;
    let _: fn(View) -> Item = ItemRef::to_item;
    let Limits { nesting, items, .. } = Limits::default();
    assert_eq!((nesting, items), (64, 1_000_000));
    let view = ItemRef::decode(&[0xA5, 1, 7], &Limits::default()).unwrap();
    assert_eq!(view.numbers().map(|number| number.to_string()).collect::<Vec<_>>(), ["7"]);
    assert_eq!(view.to_string().parse::<Item>().unwrap(), view.to_item());
}

#[test]
fn types_keep_their_traits_and_errors_their_variants() {
    is_value::<(Item, Message, Number, Model, Config, ConfigError, Answer, Activity)>();
    is_value::<(EncodeError, DecodeError, SmlError, SimulatorError)>();
    is_small_value::<(Format, Encoding, Limits, ItemRef<'static>, ControlState, LinkState)>();
    is_error::<EncodeError>();
    is_error::<DecodeError>();
    is_error::<SmlError>();
    is_error::<SimulatorError>();
    is_error::<ConfigError>();
    is_error::<BridgeError>();
    is_sml::<Item>();
    is_sml::<Message>();
    is_key::<Format>();
    is_exact::<Items<'static>>();
    let _ = (Encoding::default(), Model::default());
    let _ = [EncodeError::TooLong(1), EncodeError::Range(String::new(), Format::U1), EncodeError::Text("")];
    let _ = [DecodeError::Truncated, DecodeError::Format, DecodeError::Trailing, DecodeError::Nesting];
    let _ = [DecodeError::Items(1), DecodeError::Length(1, Format::U2)];
    let _ = [SimulatorError::Setting, SimulatorError::Link];
    let SmlError { line, column, offset, message, .. } = "<U1 x>".parse::<Item>().unwrap_err();
    assert_eq!((line, column, offset), (1, 5, 4), "{message}");
}

#[test]
fn the_simulator_is_driven_as_released() {
    type Outcome<T> = Result<T, SimulatorError>;
    let _: fn(Builder, SocketAddr) -> Builder = Builder::listen;
    let _: [fn(Builder, String) -> Builder; 2] = [Builder::connect, Builder::set];
    let _: fn(Builder, bool) -> Builder = Builder::lot_cycle;
    let _: fn(&Simulator) -> Option<SocketAddr> = Simulator::address;
    let _: fn(&Simulator) -> bool = Simulator::is_communicating;
    let _: fn(&Simulator) -> mpsc::Receiver<Activity> = Simulator::subscribe;
    let _: fn(&Simulator, &str, Item) -> Outcome<()> = Simulator::set_variable;
    let _: fn(&Simulator, &str, bool) -> Outcome<()> = Simulator::set_alarm;
    let _: fn(&Simulator, &str) -> Outcome<()> = Simulator::set;
    let _: fn(&Simulator, ControlState) = Simulator::set_control;
    let _: fn(&Simulator, u8, u8, Answer) = Simulator::answer;
    let _: fn(&Simulator, LinkState) = Simulator::set_link;
    let _: fn(&Simulator) = Simulator::drop_link;
    let _ = [ControlState::EquipmentOffline, ControlState::HostOffline, ControlState::Local, ControlState::Remote];
    let _ = [LinkState::Up, LinkState::Down, LinkState::Silent];
    let _ = [Answer::Usual, Answer::Silence, Answer::Reply(Message::new(1, 0, None))];
    let _ = [Activity::Received, Activity::Sent];
    let _ = [Activity::Communicating(true), Activity::Acknowledged { number: 1, event: String::new() }];

    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let builder = gemspark::simulator::Simulator::builder(Model::parse(MODEL).unwrap());
        let simulator = builder.listen(free_address()).start().unwrap();
        let fired: Outcome<Option<u64>> = simulator.fire("Nothing");
        assert_eq!(fired, Err(SimulatorError::Unknown { kind: "event", name: "Nothing".into() }));
        let reply: Outcome<Option<Message>> = tokio::spawn(simulator.send(Message::request(1, 1, None))).await.unwrap();
        assert!(matches!(reply, Err(SimulatorError::Link(_))), "{reply:?}");
        simulator.stop().await;
    });
}

#[test]
fn a_bridge_is_embedded_as_released() {
    let broker = Broker::start();
    let site = site(&broker, free_address());
    let config: Result<Config, ConfigError> = Config::load(site.file());
    let config = config.unwrap();
    let life = async move {
        let mut bridge = Bridge::start(config.clone()).await?;
        bridge.reload(config).await?;
        bridge.stop().await
    };
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let ended: Result<(), BridgeError> = runtime.block_on(runtime.spawn(life)).unwrap();
    ended.unwrap();
    assert!(site.path("state/journal.db").exists());
}
