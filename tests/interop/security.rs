//! Logins and certificates against Mosquitto: what works, and what each failure says.

use std::fs;
use std::process::Command;

use crate::pki::{Authority, Identity, Login, PASSWORD, SecureBroker};
use crate::support::{Host, MODEL, Mosquitto, NODE, Process, Site, Tool, binary, free_address};

const VERSIONS: [&str; 2] = ["3.1.1", "5"];

struct Bench {
    authority: Authority,
    broker: SecureBroker,
    tool: Tool,
}

impl Bench {
    fn new(login: Login) -> Self {
        Self::with_server(login, |authority| authority.issue("127.0.0.1"))
    }

    fn with_server(login: Login, server: impl FnOnce(&Authority) -> Identity) -> Self {
        let authority = Authority::new("Fab CA");
        let broker = SecureBroker::start(&authority, &server(&authority), login);
        Self { authority, broker, tool: Tool::start(MODEL, &[]) }
    }

    fn plain_site(&self, url: &str) -> Site {
        Site::new(url, self.tool.address()).unset("sparkplug.primary_host")
    }

    fn site(&self) -> Site {
        self.authority.trusted_by(self.plain_site(&self.broker.url()))
    }
}

/// The daemon tries again and again, and gives one warning, which names the broker and `cause`. Returns its log.
#[track_caller]
fn assert_refused(site: Site, cause: &str) -> String {
    let site = site.set("log.level = 'debug'");
    let mut daemon = site.run();
    (0..3).for_each(|_| _ = daemon.wait_for_stderr("connecting to mqtt"));
    let finished = daemon.terminate();
    let warnings: Vec<_> = finished.stderr.lines().filter(|line| line.contains("WARN")).collect();
    assert!(matches!(warnings[..], [one] if one.contains(cause) && one.contains("://127.0.0.1:")), "{warnings:#?}");
    assert_eq!(finished.code, Some(0));
    finished.stderr
}

#[test]
fn an_expired_broker_certificate_is_named() {
    let bench = Bench::with_server(Login::Password, |authority| authority.issue_expired("127.0.0.1"));
    assert_refused(bench.site(), "the broker's certificate has expired");
}

#[test]
fn a_broker_certificate_for_another_name_is_named() {
    let bench = Bench::with_server(Login::Password, |authority| authority.issue("broker.example"));
    assert_refused(bench.site(), "the broker's certificate has the wrong name");
}

#[test]
fn a_broker_certificate_from_an_unknown_ca_is_named() {
    let (bench, other) = (Bench::new(Login::Password), Authority::new("Other CA"));
    assert_refused(other.trusted_by(bench.site()), "the broker's certificate is from an unknown CA");
}

#[test]
fn a_client_certificate_that_is_missing_expired_or_foreign_is_named() {
    let (bench, other) = (Bench::new(Login::Certificate), Authority::new("Other CA"));
    assert_refused(bench.site(), "the broker requires a client certificate");
    assert_refused(
        bench.authority.issue_expired("gemspark").used_by(bench.site()),
        "our client certificate has expired",
    );
    assert_refused(other.issue("gemspark").used_by(bench.site()), "our client certificate is from an unknown CA");
}

#[test]
fn a_missing_or_wrong_login_is_named_and_the_password_is_not() {
    let bench = Bench::new(Login::Password);
    for version in VERSIONS {
        let site = || bench.site().set(&format!("mqtt.version = '{version}'"));
        assert_refused(site(), "not authorised");
        let wrong = site().set("[mqtt]\nusername = 'gemspark'\npassword = 'wrong-horse'");
        assert!(!assert_refused(wrong, "check the user name and password").contains("wrong-horse"));
    }
}

#[test]
fn a_wrong_port_or_scheme_is_named() {
    let bench = Bench::new(Login::Password);
    assert_refused(bench.plain_site(&format!("mqtt://{}", free_address())), "check the broker's address and port");
    assert_refused(bench.plain_site(&format!("mqtt://{}", bench.broker.tls)), "use mqtts://");
    let site = bench.plain_site(&format!("mqtts://{}", bench.broker.plain.address));
    assert_refused(bench.authority.trusted_by(site), "use mqtt://");
}

#[test]
fn the_acl_keeps_the_bridge_to_its_own_group() {
    let bench = Bench::new(Login::Certificate);
    let (mut host, client) = (Host::connect(bench.broker.plain.address), bench.authority.issue("gemspark"));
    let stranger = client.used_by(bench.site()).set("sparkplug.group = 'Fab2'\nmqtt.version = '5'");
    let mut daemon = stranger.run();
    // Mosquitto drops what is forbidden at QoS 0 without a word, on MQTT 5 too.
    daemon.wait_for_stderr("publishing to");
    daemon.terminate().success();
    let site = client.used_by(bench.site());
    let _daemon = site.run();
    assert_eq!(host.next("NBIRTH", NODE).index, 0);
}

#[test]
fn a_password_from_a_file_or_the_environment_logs_in_and_shows_nowhere() {
    let bench = Bench::new(Login::Password);
    let client = bench.authority.issue("gemspark");
    let key = fs::read_to_string(&client.key).unwrap();
    let secrets = [PASSWORD, key.lines().nth(2).unwrap()];
    for (version, source) in [("3.1.1", "password_file = 'password'"), ("5", "password_env = 'BROKER_PASSWORD'")] {
        let settings = format!("log.level = 'trace'\n[mqtt]\nversion = '{version}'\nusername = 'gemspark'\n{source}");
        let site = client.used_by(bench.site()).set(&settings);
        fs::write(site.path("password"), format!("{PASSWORD}\r\n")).unwrap();
        let start = |arguments: &[&str]| {
            let mut command = Command::new(binary());
            Process::spawn(command.args(arguments).args(["--config", &site.file()]).env("BROKER_PASSWORD", PASSWORD))
        };
        let mut host = Host::connect(bench.broker.plain.address);
        let daemon = start(&["run"]);
        host.next("DBIRTH", "configuration");
        let runs = [daemon.terminate(), start(&["check"]).finish(), start(&["check", "--tags"]).finish()];
        host.next("NDEATH", NODE);
        assert!(runs.iter().all(|run| run.code == Some(0)), "{runs:?}");
        let mut shown: Vec<_> = runs.into_iter().flat_map(|run| [run.stdout, run.stderr]).collect();
        shown.extend(host.messages().iter().map(|message| String::from_utf8_lossy(&message.raw).into_owned()));
        for text in shown {
            assert!(!secrets.iter().any(|secret| text.contains(secret)), "{text}");
        }
    }
}

#[test]
fn the_systems_roots_are_trusted_when_no_ca_file_is_given() {
    let bench = Bench::new(Login::Certificate);
    let mut host = Host::connect(bench.broker.plain.address);
    let site = bench.authority.issue("gemspark").used_by(bench.plain_site(&bench.broker.url()));
    let mut command = Command::new(binary());
    let _daemon =
        Process::spawn(command.args(["run", "--config", &site.file()]).env("SSL_CERT_FILE", bench.authority.file()));
    host.next("NBIRTH", NODE);
}

#[test]
fn a_second_bridge_with_our_client_id_is_named_in_the_log() {
    for version in VERSIONS {
        let broker = Mosquitto::start();
        let tools = [(); 2].map(|()| Tool::start(MODEL, &[]));
        let sites = tools.each_ref().map(|tool| {
            let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
            site.set(&format!("mqtt.version = '{version}'"))
        });
        for daemon in &mut sites.each_ref().map(Site::run) {
            let line = daemon.wait_for_stderr("our client ID gemspark:Fab1:GEMHost");
            assert!(line.contains("another client"), "{line}");
        }
    }
}
