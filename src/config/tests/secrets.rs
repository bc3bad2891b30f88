use super::{MQTT, TOOL, assert_faults, site};
use crate::config::SiteDraft;

const CERTIFICATE: &str = "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n";
const KEY: &str = "-----BEGIN PRIVATE KEY-----\nBBBB\n-----END PRIVATE KEY-----\n";

#[test]
fn credentials_come_from_files_and_the_environment() {
    let text = format!(
        "{TOOL}[mqtt]\nbrokers = 'mqtts://broker'\nusername_env = 'CARGO_PKG_NAME'\n\
         password_file = '${{CARGO_PKG_NAME}}/password'\nca_file = 'a.pem'\ncert_file = 'a.pem'\nkey_file = 'key.pem'"
    );
    let files = [("gemspark/password", "\u{feff} hunter2 \r\n"), ("a.pem", CERTIFICATE), ("key.pem", KEY)];
    let mqtt = site(&text, &files).unwrap().mqtt;
    assert_eq!(mqtt.username.as_ref().unwrap().expose(), "gemspark");
    assert_eq!(mqtt.password.as_ref().unwrap().expose(), " hunter2 ");
    assert_eq!(mqtt.ca_pem.as_deref(), Some(CERTIFICATE.as_bytes()));
    assert_eq!(mqtt.identity.as_ref().unwrap().1.expose(), KEY);
}

#[test]
fn credentials_that_cannot_work_are_refused() {
    for (lines, expected) in [
        ("password = 'x'", &[(4, "only with a user name")][..]),
        ("username = 'x'\nusername_env = 'HOME'", &[(7, "only one of")]),
        ("username_file = '${GEMSPARK_UNSET}/user'", &[(6, "GEMSPARK_UNSET is not set")]),
        ("ca_file = 'a.pem'", &[(6, "no broker uses TLS")]),
        ("cert_file = 'key.pem'", &[(4, "no `key_file`"), (6, "holds no CERTIFICATE"), (6, "no broker uses TLS")]),
    ] {
        assert_faults(site(&format!("{TOOL}{MQTT}{lines}"), &[("a.pem", CERTIFICATE), ("key.pem", KEY)]), expected);
    }
}

#[test]
fn no_error_shows_a_secret() {
    for lines in [
        "[mqtt]\npassword = hunter2",
        "[mqtt]\npassword = 'hunter2",
        "[mqtt]\npassword: hunter2",
        "[mqtt]\npassword =\nhunter2",
        "[mqtt]\npassword = 'x'\npassword = 'hunter2'",
        "[mqtt]\npassword = \"hunter2\\q\"",
        "[mqtt]\npassword = \"\"\"\n[a]\nhunter2\\q\"\"\"",
        "[mqtt]\npassword = ['hunter2']",
        "[mqtt]\npassword = { hunter2 = 'hunter2' }",
        "[mqtt]\npasword = 'hunter2'",
        "[mqtt]\nlogin = 'hunter2'",
        "[mqtt]\nlogin = hunter2",
        "[mqtt]\nusername = 1 # hunter2",
        "[mqtt]\nkeep_alive = 5 # the password is hunter2",
        "[mqtt]\npassword_env = 'hunter2'",
        "[mqtt]\npassword_file = 'hunter2'",
        "[mqtt]\nkey_file = '''-----BEGIN PRIVATE KEY-----\nhunter2'''",
        "[mqtt]\nbrokers = ['bad host', 'mqtt://me:hunter2@broker']",
        "[mqtt]\nbrokers = 'mqtt://broker?password=hunter2'",
        "[mqtt]\nbrokers = 'mqtt://me:hunter2'",
        "[mqtt]\nbrokers = [mqtt://me:hunter2@broker]",
        "[[mqtt]]\npassword = 'hunter2'",
        "[log]\npassword = hunter2",
        "[log]\nlevel = 'me:hunter2@broker'",
        "[mqt]\npassword = 'hunter2'",
    ] {
        let error = site(&format!("{TOOL}{lines}"), &[]).unwrap_err();
        assert!(!format!("{error} {error:?}").contains("hunter2"), "{error}");
    }
    for line in ["mqtt = { password = 'hunter2', version = 7 }", "mqt.password = 'hunter2'", "mqtt = 'me:hunter2@x'"] {
        let errors = [site(line, &[]).unwrap_err(), crate::Model::parse(line).unwrap_err()];
        assert!(!format!("{errors:?}").contains("hunter2"), "{errors:?}");
    }
    let error =
        SiteDraft::for_tool("etch1:5000", "mqtt://me:hunter2@broker").load("".as_ref()).unwrap_err().to_string();
    assert!(error.contains("--broker: a broker URL cannot hold credentials") && !error.contains("hunter2"));
}

#[test]
fn a_syntax_error_away_from_credentials_is_quoted() {
    let error = site(&format!("{MQTT}password = 'x'\n[[tool]]\nconnect = etch1:5000"), &[]).unwrap_err().to_string();
    assert!(error.contains("5 | connect = etch1:5000") && error.contains("put quotes around"), "{error}");
}
