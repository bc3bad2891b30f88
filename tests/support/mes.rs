//! An MES on a bare HSMS socket, and the site of the equipment that it talks to.
//!
//! It connects again whenever its link is lost, and acknowledges everything that the equipment sends.

use std::collections::HashMap;
use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpStream};
use std::sync::{Arc, Mutex, MutexGuard, Weak};
use std::thread;
use std::time::Duration;

use gemspark::secs::Message;

use super::plc::SOURCE;
use super::{Site, poll, wait_until};

pub(crate) const OVEN: &str = include_str!("../../config/oven.toml");

impl Site {
    /// A site with one `[[equipment]]` and no tool. `set` takes its keys as those of the table `equipment`.
    /// Its `write_timeout` is one that no stall of the machine reaches.
    pub(crate) fn for_equipment(broker_url: &str, listen: SocketAddr) -> Self {
        let mut site = Self::new(broker_url, listen).model(OVEN);
        let keys =
            "name = 'Oven1'\nmodel = 'gem-tool.toml'\nallow = ['HostCommand*', 'Constants/*']\nwrite_timeout = '10m'";
        let text = format!(
            "[mqtt]\nbrokers = ['{broker_url}']\n[[equipment]]\nlisten = '{listen}'\nsource = '{SOURCE}'\n{keys}"
        );
        site.settings = text.parse().unwrap();
        site
    }
}

#[derive(Default)]
struct State {
    /// The socket, from when communication is established until the link is lost.
    socket: Option<TcpStream>,
    is_away: bool,
    last_system: u32,
    /// The requests that are open on this link, with their replies once those have come.
    requests: HashMap<u32, Option<Message>>,
    received: Vec<Message>,
}

pub(crate) struct Mes(Arc<Mutex<State>>);

fn frame(message: &Message, system: u32) -> Vec<u8> {
    let header = [0, 0, message.stream | u8::from(message.wait) << 7, message.function, 0, 0];
    [&(10 + message.body.len() as u32).to_be_bytes()[..], &header, &system.to_be_bytes(), &message.body].concat()
}

/// Serves one connection until it ends, or the test has dropped the MES.
fn converse(mut socket: TcpStream, shared: &Weak<Mutex<State>>) -> io::Result<()> {
    socket.set_nodelay(true)?;
    socket.write_all(&[0, 0, 0, 10, 0xFF, 0xFF, 0, 0, 0, 1, 0, 0, 0, 1])?;
    loop {
        let mut head = [0; 14];
        socket.read_exact(&mut head)?;
        let mut body = vec![0; u32::from_be_bytes(head[..4].try_into().unwrap()) as usize - 10];
        socket.read_exact(&mut body)?;
        let system = u32::from_be_bytes(head[10..].try_into().unwrap());
        let message = Message { stream: head[6] & 0x7F, function: head[7], wait: head[6] >= 0x80, body: body.into() };
        let shared = shared.upgrade().ok_or(io::ErrorKind::Other)?;
        let mut state = shared.lock().unwrap();
        match (head[9], message.stream, message.function) {
            _ if state.is_away => return Ok(()),
            (5, ..) => socket.write_all(&[&head[..9], &[6], &head[10..]].concat())?,
            (1.., ..) => {}
            (0, 1, 13) => {
                socket.write_all(&frame(&"S1F14 <L <B 0> <L>>".parse().unwrap(), system))?;
                state.socket = Some(socket.try_clone()?);
            }
            (0, _, function) if function % 2 == 0 => _ = state.requests.insert(system, Some(message)),
            _ => {
                let reply = frame(&message.reply(gemspark::secs::Item::byte(0)), system);
                state.received.push(message);
                socket.write_all(&reply)?;
            }
        }
    }
}

impl Mes {
    pub(crate) fn start(equipment: SocketAddr) -> Self {
        let mes = Self(Arc::default());
        let shared = Arc::downgrade(&mes.0);
        thread::spawn(move || {
            while let Some(is_away) = shared.upgrade().map(|state| state.lock().unwrap().is_away) {
                if !is_away && let Ok(socket) = TcpStream::connect(equipment) {
                    converse(socket, &shared).ok();
                    shared.upgrade().iter().for_each(|state| {
                        let mut state = state.lock().unwrap();
                        state.socket = None;
                        state.requests.retain(|_, reply| reply.is_some());
                    });
                }
                thread::sleep(Duration::from_millis(20));
            }
        });
        mes
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap()
    }

    /// Cuts the link, and with `away` makes no other until this is called again.
    pub(crate) fn set_away(&self, away: bool) {
        let mut state = self.state();
        state.is_away = away;
        state.socket.take().map(|socket| socket.shutdown(Shutdown::Both));
    }

    /// Sends a request once. It gets `None` if there is no link, or the link is lost before the reply.
    pub(crate) fn try_ask(&self, sml: &str) -> Option<Message> {
        let mut state = self.state();
        state.last_system += 1;
        let system = state.last_system;
        state.socket.as_mut()?.write_all(&frame(&sml.parse().unwrap(), system)).ok()?;
        state.requests.insert(system, None);
        drop(state);
        let end = poll(|| self.state().requests.get(&system).map_or(Some(None), |reply| reply.clone().map(Some)));
        end.unwrap_or_else(|| panic!("{sml} got no reply"))
    }

    /// Waits for a link, and checks the reply to a request.
    #[track_caller]
    pub(crate) fn ask(&self, sml: &str, expected: &str) {
        let reply = poll(|| self.try_ask(sml)).expect("the equipment does not communicate");
        assert_eq!(reply.to_string(), expected.parse::<Message>().unwrap().to_string());
    }

    /// Waits until no alarm is set, which says that the source is born.
    pub(crate) fn wait_for_source(&self) {
        let none = "S1F4 <L <L>>".parse().ok();
        wait_until("the source is born", || self.try_ask("S1F3 W <L <U4 60005>>") == none);
    }

    /// Has BatchDone reported with the batch's number, and enables every alarm.
    pub(crate) fn collect_batches(&self) {
        self.wait_for_source();
        self.ask("S2F33 W <L <U4 0> <L <L <U4 1> <L <U4 3>>>>>", "S2F34 <B 0>");
        self.ask("S2F35 W <L <U4 0> <L <L <U4 5001> <L <U4 1>>>>>", "S2F36 <B 0>");
        self.ask("S2F37 W <L <BOOLEAN TRUE> <L <U4 5001>>>", "S2F38 <B 0>");
        self.ask("S5F3 W <L <B 0x80> <U4>>", "S5F4 <B 0>");
    }

    /// The primary messages of the equipment so far.
    pub(crate) fn received(&self) -> Vec<Message> {
        self.state().received.clone()
    }

    /// Whether the alarm with this ALID has been reported as set, and then as clear.
    pub(crate) fn has_seen_come_and_go(&self, alid: u32) -> bool {
        let received = self.received();
        let mut states = received.iter().filter_map(|message| alarm_state(message, alid));
        states.any(|is_set| is_set) && states.any(|is_set| !is_set)
    }

    /// The numbers of the batches so far, as often as each was reported.
    pub(crate) fn batches(&self) -> Vec<u64> {
        self.state().received.iter().filter_map(batch).collect()
    }
}

impl Drop for Mes {
    fn drop(&mut self) {
        self.set_away(true);
    }
}

/// The number in a report of BatchDone, which is the last item of the message.
pub(crate) fn batch(message: &Message) -> Option<u64> {
    let [.., 0xB1, 4, a, b, c, d] = message.body[..] else { return None };
    (message.stream == 6).then(|| u32::from_be_bytes([a, b, c, d]).into())
}

/// Whether the alarm is set, if the message is an S5F1 for this ALID.
pub(crate) fn alarm_state(message: &Message, alid: u32) -> Option<bool> {
    let [1, 3, 0x21, 1, alcd, 0xB1, 4, a, b, c, d, ..] = message.body[..] else { return None };
    (message.stream == 5 && u32::from_be_bytes([a, b, c, d]) == alid).then_some(alcd >= 0x80)
}
