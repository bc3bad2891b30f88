//! Two copies of the reference consumer write receipts at once, and one of them misses messages.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::thread;

use crate::support::{Broker, Line, PRIMARY_HOST, Process, exported_numbers, gemspark, wait_until};

/// A way to the broker that can lose the data of the device `Lot`, as a full queue does.
#[derive(Default)]
struct LossyLink {
    is_losing: AtomicBool,
    lost: AtomicUsize,
}

impl LossyLink {
    /// Returns the URL to use in place of the broker's.
    fn open(self: &Arc<Self>, broker: SocketAddr) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("mqtt://{}", listener.local_addr().unwrap());
        let link = Arc::clone(self);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Ok(server) = TcpStream::connect(broker) else { return };
                let (mut from, mut to) = (client.try_clone().unwrap(), server.try_clone().unwrap());
                let link = Arc::clone(&link);
                thread::spawn(move || io::copy(&mut from, &mut to));
                thread::spawn(move || link.forward(server, client));
            }
        });
        url
    }

    fn forward(&self, mut server: TcpStream, mut client: TcpStream) -> io::Result<()> {
        loop {
            let (header, body) = read_packet(&mut server)?;
            if self.is_losing.load(Ordering::SeqCst) && is_lot(&header, &body) {
                self.lost.fetch_add(1, Ordering::SeqCst);
            } else {
                client.write_all(&[header, body].concat())?;
            }
        }
    }
}

/// The fixed header of an MQTT packet, and the rest.
fn read_packet(stream: &mut TcpStream) -> io::Result<(Vec<u8>, Vec<u8>)> {
    let mut header = vec![0; 2];
    stream.read_exact(&mut header)?;
    while header[header.len() - 1] >= 0x80 {
        let mut byte = [0];
        stream.read_exact(&mut byte)?;
        header.extend(byte);
    }
    let length = header[1..].iter().rfold(0, |length, byte| length * 128 + usize::from(byte & 0x7f));
    let mut body = vec![0; length];
    stream.read_exact(&mut body)?;
    Ok((header, body))
}

fn is_lot(header: &[u8], body: &[u8]) -> bool {
    const PUBLISH: u8 = 3;
    header[0] >> 4 == PUBLISH && {
        let length = usize::from(u16::from_be_bytes([body[0], body[1]]));
        let topic = String::from_utf8_lossy(&body[2..2 + length]);
        topic.contains("/DDATA/") && topic.ends_with("/Lot")
    }
}

fn consumer(url: &str) -> Process {
    gemspark(["watch", "--broker", url, "--primary-host", PRIMARY_HOST, "--force", "--short-births", "Fab1/GEM*/Lot"])
}

/// Which of the lots from 4 to 9 a consumer has printed.
fn heard(consumer: &Process) -> Vec<u64> {
    let printed = consumer.stdout();
    (4..=9).filter(|number| printed.contains(&format!("Number={number}"))).collect()
}

#[test]
fn two_copies_of_the_consumer_confirm_nothing_that_neither_heard() {
    let (broker, tool, link) = (Broker::start(), Line::start(&[]), Arc::new(LossyLink::default()));
    let site = tool.site(&broker.url()).set("journal.confirm = 'receipt'");
    let _daemon = tool.run(&site);
    let undelivered = || exported_numbers(&site.export("undelivered"));
    let mut first = consumer(&broker.url());
    first.wait_for_stdout("DBIRTH");
    let mut second = consumer(&link.open(broker.address));
    second.wait_for_stdout("DBIRTH");
    tool.produce(1..=3, 0);
    first.wait_for_stdout("Number=3");
    wait_until("the first lots are delivered", || undelivered().is_empty());

    // One copy stalls. The other gets each checkpoint but no lot, so the lots are sent again and again.
    first.signal("STOP");
    link.is_losing.store(true, Ordering::SeqCst);
    tool.produce(4..=6, 0);
    wait_until("the lots are lost several times", || link.lost.load(Ordering::SeqCst) >= 10);
    assert_eq!(undelivered(), [4, 5, 6]);

    // The stalled copy answers the checkpoints of earlier births first. The other's rebirths must not starve it.
    first.signal("CONT");
    wait_until("the copy that heard them confirms them", || undelivered().is_empty());
    first.wait_for_stdout("Number=6");
    assert_eq!((heard(&first), heard(&second)), (vec![4, 5, 6], vec![]));

    // The copy that had the gap takes over, once it hears all again.
    first.signal("STOP");
    let lost = link.lost.load(Ordering::SeqCst);
    tool.produce(7..=9, 0);
    wait_until("the next lots are lost too", || link.lost.load(Ordering::SeqCst) >= lost + 6);
    assert_eq!(undelivered(), [7, 8, 9]);
    link.is_losing.store(false, Ordering::SeqCst);
    wait_until("the second copy confirms them", || undelivered().is_empty());
    wait_until("it has printed each of them", || heard(&second).ends_with(&[7, 8, 9]));
}
