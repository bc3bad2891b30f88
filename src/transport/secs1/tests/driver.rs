//! The driver against a pseudo-terminal and plain sockets on loopback.

use std::os::fd::OwnedFd;
use std::path::Path;

use rustix::pty::{self, OpenptFlags};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;
use crate::transport::{Link, Protocol};

fn equipment(endpoint: Endpoint) -> Link {
    let mut settings = LinkSettings::new(endpoint, Role::Equipment);
    settings.timers.t5 = millis(10);
    Link::new(LinkSettings { protocol: Protocol::Secs1(Secs1Settings::new(Role::Equipment)), ..settings })
}

fn loopback() -> Endpoint {
    Endpoint::Listen { address: ([127, 0, 0, 1], 0).into(), allow_from: Vec::new() }
}

/// Makes a pseudo-terminal appear under a name, for as long as the result is kept.
fn plug_in(name: &Path) -> OwnedFd {
    let master = pty::openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY | OpenptFlags::CLOEXEC).unwrap();
    pty::unlockpt(&master).unwrap();
    std::os::unix::fs::symlink(pty::ptsname(&master, Vec::new()).unwrap().to_str().unwrap(), name).unwrap();
    master
}

async fn failure(link: &mut Link) -> String {
    match link.next().await {
        LinkEvent::Failed(reason) => reason.to_string(),
        other => panic!("expected a failure, not {other:?}"),
    }
}

#[tokio::test]
async fn a_port_is_ours_alone_and_is_taken_up_again_after_it_was_pulled() {
    let folder = tempfile::tempdir().unwrap();
    let name = folder.path().join("ttyUSB0");
    let mut first = equipment(Endpoint::Serial(name.clone()));
    for _ in 0..2 {
        assert!(failure(&mut first).await.contains("there is no such device"));
        let adapter = plug_in(&name);
        assert_eq!(first.next().await, LinkEvent::Up);
        let mut second = equipment(Endpoint::Serial(name.clone()));
        assert!(failure(&mut second).await.contains("the port is in use"));
        std::fs::remove_file(&name).unwrap();
        drop(adapter);
        assert_eq!(first.next().await, LinkEvent::Down(Reason::Unplugged));
    }
    std::fs::write(&name, "").unwrap();
    assert!(failure(&mut first).await.contains("it is not a serial port"));
}

#[tokio::test]
async fn a_second_connection_displaces_only_a_dead_one() {
    let mut link = equipment(loopback());
    let address = link.bind().unwrap().unwrap();
    let mut first = TcpStream::connect(address).await.unwrap();
    assert_eq!(link.next().await, LinkEvent::Up);

    let _second = TcpStream::connect(address).await.unwrap();
    let answer_probe = async {
        assert_eq!(first.read_u8().await.unwrap(), ENQ);
        first.write_u8(EOT).await.unwrap();
        first.read_exact(&mut [0; 13]).await.unwrap();
        first.write_u8(ACK).await.unwrap();
    };
    assert_eq!(tokio::join!(link.next(), answer_probe).0, LinkEvent::TurnedAway(Reason::Occupied(address.ip())));

    let _third = TcpStream::connect(address).await.unwrap();
    let ignore_probe = async {
        assert_eq!(first.read_u8().await.unwrap(), ENQ);
        tokio::time::pause();
    };
    assert_eq!(tokio::join!(link.next(), ignore_probe).0, LinkEvent::Down(Reason::Line(LineFault::SilentOverTcp)));
    assert_eq!(link.next().await, LinkEvent::Up);
}

#[tokio::test]
async fn an_hsms_link_names_a_peer_that_speaks_secs1() {
    let mut link = Link::new(LinkSettings::new(loopback(), Role::Host));
    let mut peer = TcpStream::connect(link.bind().unwrap().unwrap()).await.unwrap();
    peer.write_u8(ENQ).await.unwrap();
    drop(peer);
    assert_eq!(link.next().await, LinkEvent::Failed(Reason::Secs1));
}
