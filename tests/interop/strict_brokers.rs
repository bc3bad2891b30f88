//! Brokers that drop or refuse what we publish, limit its rate, or have a certificate that rustls alone would not take.

use std::fs;
use std::io::Read as _;
use std::net::TcpListener;
use std::path::Path;
use std::process::Command;
use std::thread;
use std::time::Duration;

use tempfile::TempDir;

use crate::pki::{Authority, Login, SecureBroker};
use crate::proxy::{Proxy, mqtt_frame};
use crate::support::{
    Host, Line, Mosquitto, NODE, PRIMARY_HOST, Process, exported_numbers, free_address, gemspark, poll, wait_until,
};

#[test]
fn a_broker_that_hangs_up_on_a_topic_for_a_while_costs_no_record_and_is_not_blamed_on_size_or_a_rival() {
    thread::scope(|scope| {
        for forbidden in ["/NBIRTH/", "/DBIRTH/", "/DDATA/"] {
            scope.spawn(move || {
                let (broker, tool) = (Mosquitto::start(), Line::start(&[]));
                let proxy = Proxy::start(broker.address, mqtt_frame);
                proxy.hang_up_on(Some(forbidden));
                let site = tool.site(&format!("mqtt://{}", proxy.address)).set("log.level = 'debug'");
                let mut host = Host::primary(broker.address, PRIMARY_HOST);
                let mut daemon = tool.run(&site);
                tool.produce(1..=3, 500);
                (0..9).for_each(|_| _ = host.next("NDEATH", NODE));
                daemon.wait_for_stderr("access rules");
                proxy.hang_up_on(None);
                host.lot(3);
                assert_eq!(host.numbers(), [1, 2, 3]);
                let log = daemon.stderr();
                assert!(!log.contains("too large") && !log.contains("in full") && !log.contains("client ID"), "{log}");
            });
        }
    });
}

#[test]
fn with_verify_what_the_access_rules_drop_in_silence_is_named_and_kept_until_they_allow_it() {
    let folder = TempDir::new().unwrap();
    let rules = folder.path().join("acl");
    let allowed = ["NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDEATH"].map(|verb| format!("topic spBv1.0/+/{verb}/#\n"));
    fs::write(&rules, allowed.concat() + "topic spBv1.0/STATE/+\n").unwrap();
    let mut broker = Mosquitto::with_config(&format!("allow_anonymous true\nacl_file {}", rules.display()));
    let tool = Line::start(&[]);
    let site =
        tool.site(&broker.url()).set("mqtt.verify = true\njournal.rewind = '0s'").unset("sparkplug.primary_host");
    let mut daemon = tool.run(&site);
    tool.produce(1..=3, 0);
    daemon.wait_for_stderr("did not hand back what we published to spBv1.0/Fab1/DDATA/GEMHost/");
    assert_eq!(exported_numbers(&site.export("undelivered")), [1, 2, 3]);

    fs::write(&rules, "topic #\n").unwrap();
    broker.process().signal("HUP");
    wait_until("all is delivered", || site.export("undelivered").is_empty());
}

#[test]
fn the_shipped_access_rules_allow_verify_also_under_a_burst() {
    let authority = Authority::new("Fab CA");
    let broker = SecureBroker::start(&authority, &authority.issue("127.0.0.1"), Login::Certificate);
    let (_host, tool) = (Host::primary(broker.plain.address, PRIMARY_HOST), Line::start(&[]));
    let site = tool.site(&broker.url()).set("mqtt.verify = true\njournal.rewind = '0s'");
    let site = authority.issue("gemspark").used_by(authority.trusted_by(site));
    let daemon = tool.run(&site);
    tool.produce_many(500, 0);
    wait_until("all is delivered", || site.export("undelivered").is_empty());
    assert!(!daemon.stderr().contains("WARN"), "{}", daemon.stderr());
}

#[test]
fn max_rate_counts_births_and_data_alike_and_the_client_id_is_the_tools_own() {
    let (mut broker, tool) = (Mosquitto::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("mqtt.max_rate = 50\ntool.client_id = 'thing-7'");
    let _daemon = tool.run(&site);
    tool.produce(1..=20, 0);
    let began = std::time::Instant::now();
    let mut host = Host::primary(broker.address, PRIMARY_HOST);
    let last = host.lot(20);
    // A slow machine can only make it longer.
    assert!(last.received - began >= Duration::from_millis(20) * (last.index as u32 - 3), "{last:?}");
    broker.process().wait_for_stderr("as thing-7 ");
}

#[test]
fn watch_as_the_primary_host_asks_for_a_rebirth_when_the_last_message_is_dropped() {
    for confirm in ["broker", "receipt"] {
        let (broker, tool) = (Mosquitto::start(), Line::start(&[]));
        let proxy = Proxy::start(broker.address, mqtt_frame);
        let url = format!("mqtt://{}", proxy.address);
        let mut watch = gemspark(["watch", "--broker", &url, "--primary-host", PRIMARY_HOST, "Fab1/GEM*/EventMessage"]);
        let site = tool.site(&broker.url()).set(&format!("journal.confirm = '{confirm}'"));
        let _daemon = tool.run(&site);
        watch.wait_for_stdout("DBIRTH");
        proxy.lose_next("/DDATA/GEMHost/EventMessage");
        tool.produce(1..=1, 0);
        watch.wait_for_stdout("DBIRTH");
        let repeat = watch.wait_for_stdout("DDATA");
        assert!(repeat.contains("historical"), "{confirm}: {repeat}");
    }
}

#[test]
fn alpn_is_offered_in_the_tls_handshake() {
    let (listener, tool) = (TcpListener::bind("127.0.0.1:0").unwrap(), Line::start(&[]));
    let site = tool.site(&format!("mqtts://{}", listener.local_addr().unwrap()));
    let authority = Authority::new("Fab CA");
    let site = authority.trusted_by(site.set("mqtt.alpn = 'x-amzn-mqtt-ca'"));
    let _daemon = site.run();
    listener.set_nonblocking(true).unwrap();
    let (mut socket, _) = poll(|| listener.accept().ok()).unwrap();
    socket.set_nonblocking(false).unwrap();
    let mut header = [0; 5];
    socket.read_exact(&mut header).unwrap();
    let mut hello = vec![0; u16::from_be_bytes([header[3], header[4]]).into()];
    socket.read_exact(&mut hello).unwrap();
    // RFC 7301: extension 16 and its length, the list's length, and one name with its length.
    let extension = b"\x00\x10\x00\x11\x00\x0f\x0ex-amzn-mqtt-ca";
    assert!(hello.windows(extension.len()).any(|bytes| bytes == extension), "{hello:?}");
}

fn openssl(folder: &Path, arguments: &str) {
    let finished = Process::spawn(Command::new("openssl").current_dir(folder).args(arguments.split(' '))).finish();
    assert_eq!(finished.code, Some(0), "{}", finished.stderr);
}

/// Starts the daemon against Mosquitto with `NAME.pem`, and gives the first line of its log about the broker.
fn first_word(folder: &Path, name: &str, ca_file: &str, more: &str) -> String {
    let (port, files) = (free_address().port(), folder.display());
    let listener =
        format!("listener {port} 127.0.0.1\ncertfile {files}/{name}.pem\nkeyfile {files}/{name}.key\n{more}");
    let _broker = Mosquitto::with_config(&format!("allow_anonymous true\n{listener}"));
    let tool = Line::start(&[]);
    let settings = format!(
        "[mqtt]\nca_file = '{files}/{ca_file}.pem'\nalpn = 'mqtt'\ncert_file = '{files}/old.pem'\nkey_file = '{files}/old.key'"
    );
    let site = tool.site(&format!("mqtts://localhost:{port}")).set(&settings).unset("sparkplug.primary_host");
    site.run().wait_for_stderr("mqtts://localhost")
}

#[test]
fn certificates_as_openssl_makes_them_are_trusted_exactly_as_given() {
    let folder = TempDir::new().unwrap();
    let folder = folder.path();
    for (name, subject) in
        [("own", "localhost"), ("twin", "localhost"), ("elsewhere", "elsewhere"), ("ca", "CA"), ("fake", "CA")]
    {
        openssl(
            folder,
            &format!("req -x509 -newkey rsa:2048 -nodes -subj /CN={subject} -keyout {name}.key -out {name}.pem"),
        );
    }
    openssl(folder, "req -newkey rsa:2048 -nodes -subj /CN=localhost -keyout old.key -out old.csr");
    // With no extensions, OpenSSL before 3.2 makes a certificate of version 1.
    openssl(folder, "x509 -req -in old.csr -CA ca.pem -CAkey ca.key -set_serial 1 -out old.pem");
    openssl(folder, "x509 -req -in old.csr -CA ca.pem -CAkey ca.key -set_serial 2 -days -1 -out expired.pem");
    fs::copy(folder.join("old.key"), folder.join("expired.key")).unwrap();
    let mutual = format!("require_certificate true\ncafile {}/ca.pem", folder.display());
    let cases = [
        ("own", "own", "", "publishing to"),
        ("old", "old", "", "publishing to"),
        ("old", "ca", &mutual, "publishing to"),
        ("own", "twin", "", "the broker's certificate"),
        ("old", "fake", "", "unknown CA"),
        ("elsewhere", "elsewhere", "", "wrong name"),
        ("expired", "expired", "", "has expired"),
    ];
    for (name, ca_file, more, words) in cases {
        let line = first_word(folder, name, ca_file, more);
        assert!(line.contains(words), "{name} under {ca_file}: {line}");
    }
}
