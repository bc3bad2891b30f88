//! Certificates made for one test, and a Mosquitto that uses them.

use std::fs;
use std::net::SocketAddr;
use std::process::Command;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair, date_time_ymd};
use tempfile::TempDir;

use crate::support::{Mosquitto, Process, Site, free_address};

pub(crate) const PASSWORD: &str = "correct-horse-battery";
const ACL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/config/mosquitto.acl");

/// A certificate authority, with its files in a temporary folder.
pub(crate) struct Authority {
    issuer: CertifiedIssuer<'static, KeyPair>,
    folder: TempDir,
}

/// The paths of a certificate and its key.
pub(crate) struct Identity {
    certificate: String,
    pub(crate) key: String,
}

impl Authority {
    pub(crate) fn new(name: &str) -> Self {
        let mut params = named(name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let issuer = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
        Self { issuer, folder: TempDir::new().unwrap() }
    }

    /// A certificate for a host or a user.
    pub(crate) fn issue(&self, name: &str) -> Identity {
        self.sign(name, named(name))
    }

    pub(crate) fn issue_expired(&self, name: &str) -> Identity {
        let mut params = named(name);
        params.not_after = date_time_ymd(2001, 1, 1);
        self.sign(name, params)
    }

    /// Makes a site trust this authority alone.
    pub(crate) fn trusted_by(&self, site: Site) -> Site {
        site.set(&format!("mqtt.ca_file = '{}'", self.file()))
    }

    pub(crate) fn file(&self) -> String {
        self.write("ca.pem", &self.issuer.pem())
    }

    fn sign(&self, name: &str, params: CertificateParams) -> Identity {
        let key = KeyPair::generate().unwrap();
        let certificate = self.write(&format!("{name}.pem"), &params.signed_by(&key, &self.issuer).unwrap().pem());
        Identity { certificate, key: self.write(&format!("{name}.key"), &key.serialize_pem()) }
    }

    fn write(&self, name: &str, text: &str) -> String {
        let path = self.folder.path().join(name);
        fs::write(&path, text).unwrap();
        path.display().to_string()
    }
}

impl Identity {
    pub(crate) fn used_by(&self, site: Site) -> Site {
        site.set(&format!("[mqtt]\ncert_file = '{}'\nkey_file = '{}'", self.certificate, self.key))
    }
}

fn named(name: &str) -> CertificateParams {
    let mut params = CertificateParams::new([name.to_owned()]).unwrap();
    params.distinguished_name.push(DnType::CommonName, name);
    params
}

pub(crate) enum Login {
    /// The certificate's common name is the user.
    Certificate,
    /// The user `gemspark` with [`PASSWORD`].
    Password,
}

/// Mosquitto with a TLS listener under `config/mosquitto.acl`, and an open plain one for the test host.
pub(crate) struct SecureBroker {
    pub(crate) plain: Mosquitto,
    pub(crate) tls: SocketAddr,
}

impl SecureBroker {
    pub(crate) fn start(authority: &Authority, server: &Identity, login: Login) -> Self {
        let login = match login {
            Login::Certificate => "require_certificate true\nuse_identity_as_username true".into(),
            Login::Password => {
                let file = authority.write("passwords", &format!("gemspark:{PASSWORD}\n"));
                Process::spawn(Command::new("mosquitto_passwd").args(["-U", &file])).finish().success();
                format!("password_file {file}")
            }
        };
        let (tls, ca, Identity { certificate, key }) = (free_address(), authority.file(), server);
        let plain = Mosquitto::with_config(&format!(
            "per_listener_settings true\nallow_anonymous true\nlistener {} 127.0.0.1\nallow_anonymous false\nacl_file {ACL}\n\
                 cafile {ca}\ncertfile {certificate}\nkeyfile {key}\n{login}",
            tls.port()
        ));
        Self { plain, tls }
    }

    pub(crate) fn url(&self) -> String {
        format!("mqtts://{}", self.tls)
    }
}
