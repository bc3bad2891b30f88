//! Real handshakes on loopback, with certificates made for the test.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::{TcpListener, TcpSocket};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::server::WebPkiClientVerifier;
use tokio_rustls::rustls::{RootCertStore, ServerConfig, crypto};

use super::{ACCEPTED, options};
use crate::config::{Broker, Mqtt, Secret};
use crate::mqtt::{Connector, Error, tls};

type Authority = CertifiedIssuer<'static, KeyPair>;

fn authority(name: &str) -> Authority {
    let mut params = CertificateParams::default();
    params.distinguished_name.push(DnType::CommonName, name);
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
}

fn issue(by: &Authority, name: &str, last_year: i32) -> (rcgen::Certificate, KeyPair) {
    let (mut params, key) = (CertificateParams::new([name.to_owned()]).unwrap(), KeyPair::generate().unwrap());
    params.not_after = rcgen::date_time_ymd(last_year, 1, 1);
    (params.signed_by(&key, by).unwrap(), key)
}

fn settings(port: u16, ca: &Authority, client: Option<(rcgen::Certificate, KeyPair)>) -> Mqtt {
    Mqtt {
        ca_pem: Some(ca.pem().into()),
        identity: client.map(|(certificate, key)| (certificate.pem().into(), Secret::new(key.serialize_pem()))),
        ..Mqtt::new(vec![Broker { host: "127.0.0.1".into(), port, tls: true }])
    }
}

async fn connect(settings: Mqtt) -> Result<(), Error> {
    Connector::new(&settings)?.connect(&settings.brokers[0], options(&[])).await.map(drop)
}

/// A broker for one client, which must show a certificate from `ca`.
async fn serve(ca: &Authority, (certificate, key): (rcgen::Certificate, KeyPair)) -> u16 {
    let (provider, mut roots) = (Arc::new(crypto::aws_lc_rs::default_provider()), RootCertStore::empty());
    roots.add(ca.der().clone()).unwrap();
    let config = ServerConfig::builder_with_provider(provider.clone())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_client_cert_verifier(WebPkiClientVerifier::builder_with_provider(roots.into(), provider).build().unwrap())
        .with_single_cert(vec![certificate.der().clone()], PrivateKeyDer::Pkcs8(key.serialize_der().into()))
        .unwrap();
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move {
        let mut socket = listener.accept().await?.0;
        if let Ok(mut secured) = TlsAcceptor::from(Arc::new(config)).accept(&mut socket).await {
            secured.write_all(ACCEPTED).await?;
            secured.flush().await?;
        }
        socket.read_to_end(&mut Vec::new()).await
    });
    port
}

#[tokio::test]
async fn mutual_tls_connects_and_each_failure_names_its_cause() {
    let (ca, other) = (authority("ours"), authority("other"));
    let (server, client) = (|| issue(&ca, "127.0.0.1", 4000), || Some(issue(&ca, "bridge", 4000)));
    assert_eq!(connect(settings(serve(&ca, server()).await, &ca, client())).await, Ok(()));
    let cases = [
        (issue(&ca, "127.0.0.1", 2001), client(), "the broker's certificate has expired"),
        (issue(&ca, "elsewhere", 4000), client(), "wrong name"),
        (issue(&other, "127.0.0.1", 4000), client(), "the broker's certificate is from an unknown CA"),
        (server(), None, "requires a client certificate"),
        (server(), Some(issue(&ca, "bridge", 2001)), "our client certificate has expired"),
        (server(), Some(issue(&other, "bridge", 4000)), "our client certificate is from an unknown CA"),
    ];
    for (server, client, words) in cases {
        let error = connect(settings(serve(&ca, server).await, &ca, client)).await.unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}

#[tokio::test]
async fn tls_against_a_plain_port_says_so() {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let port = listener.local_addr().unwrap().port();
    tokio::spawn(async move { listener.accept().await.map(drop) });
    assert_eq!(connect(settings(port, &authority("ours"), None)).await, Err(Error::NotTls));
}

#[tokio::test]
async fn a_port_where_nothing_listens_says_so() {
    let reserved = TcpSocket::new_v4().unwrap();
    reserved.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let port = reserved.local_addr().unwrap().port();
    assert_eq!(connect(settings(port, &authority("ours"), None)).await, Err(Error::Refused));
}

#[test]
fn an_unusable_key_is_named_but_never_quoted() {
    let ca = authority("ours");
    let (certificate, _) = issue(&ca, "bridge", 4000);
    let mut settings = settings(0, &ca, Some((certificate, KeyPair::generate().unwrap())));
    assert!(tls::shared(&settings).unwrap_err().to_string().contains("is not the key of"));
    settings.identity.as_mut().unwrap().1 = Secret::new("-----BEGIN hunter2".into());
    let error = tls::shared(&settings).unwrap_err().to_string();
    assert!(error.contains("key_file holds no private key") && !error.contains("hunter2"), "{error}");
}
