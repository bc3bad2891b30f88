//! TLS settings, and TLS failures in plain words. Verification cannot be switched off.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use tokio_rustls::rustls::client::{WantsClientCert, WebPkiServerVerifier};
use tokio_rustls::rustls::crypto::{CryptoProvider, aws_lc_rs};
use tokio_rustls::rustls::pki_types::pem::PemObject as _;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::sign::{CertifiedKey, SingleCertAndKey};
use tokio_rustls::rustls::{self, AlertDescription, CertificateError, ClientConfig, ConfigBuilder, RootCertStore};

use super::Error;
use super::certificate::Certificate;
use super::verifier::CaFileVerifier;
use crate::config::{Mqtt, Secret};

type Files = (Option<Vec<u8>>, Option<(Vec<u8>, Secret)>, Vec<String>);

/// The TLS settings, shared by all connections that use the same files: the system's roots are large.
pub(super) fn shared(settings: &Mqtt) -> Result<Arc<ClientConfig>, Error> {
    static LATEST: Mutex<Option<(Files, Weak<ClientConfig>)>> = Mutex::new(None);
    let files = (settings.ca_pem.clone(), settings.identity.clone(), settings.alpn.clone());
    let mut latest = LATEST.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(config) = latest.as_ref().filter(|(known, _)| *known == files).and_then(|(_, config)| config.upgrade())
    {
        return Ok(config);
    }
    let config = Arc::new(build(settings).map_err(Error::Settings)?);
    *latest = Some((files, Arc::downgrade(&config)));
    Ok(config)
}

fn build(settings: &Mqtt) -> Result<ClientConfig, String> {
    let builder = trusting(settings.ca_pem.as_deref())?;
    let mut config = match &settings.identity {
        Some((chain, key)) => builder.with_client_cert_resolver(Arc::new(identity(chain, key)?)),
        None => builder.with_no_client_auth(),
    };
    config.alpn_protocols = settings.alpn.iter().map(|protocol| protocol.as_bytes().into()).collect();
    Ok(config)
}

/// Trusts the certificates of `ca_file`, or else the system's roots.
fn trusting(ca_pem: Option<&[u8]>) -> Result<ConfigBuilder<ClientConfig, WantsClientCert>, String> {
    let builder = ClientConfig::builder_with_provider(provider())
        .with_safe_default_protocol_versions()
        .map_err(|error| format!("TLS cannot be set up: {error}"))?;
    let mut roots = RootCertStore::empty();
    let Some(pem) = ca_pem else {
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() {
            return Err("this system has no root certificates: install them, or set ca_file".into());
        }
        return Ok(builder.with_root_certificates(roots));
    };
    let trusted = certificates(pem, "ca_file")?;
    roots.add_parsable_certificates(trusted.iter().cloned());
    let standard = WebPkiServerVerifier::builder_with_provider(roots.into(), provider())
        .build()
        .map_err(|_| "ca_file holds no usable certificate: give the CA's certificate in PEM form")?;
    let verifier = CaFileVerifier::new(standard, trusted, provider().signature_verification_algorithms);
    Ok(builder.dangerous().with_custom_certificate_verifier(Arc::new(verifier)))
}

/// Our own certificate and key. They are matched here, as rustls does not read a certificate of version 1.
fn identity(chain: &[u8], key: &Secret) -> Result<SingleCertAndKey, String> {
    // The parser's errors quote the file, so they are not passed on.
    let key = PrivateKeyDer::from_pem_slice(key.expose().as_bytes())
        .map_err(|_| "key_file holds no private key: give it in PEM form, without a passphrase")?;
    let key =
        provider().key_provider.load_private_key(key).map_err(|error| format!("key_file cannot be used: {error}"))?;
    let chain = certificates(chain, "cert_file")?;
    let certified = chain.first().and_then(|first| Certificate::parse(first)?.key_info());
    let certified = certified.ok_or("cert_file cannot be used: give an X.509 certificate")?;
    if key.public_key().is_some_and(|public| *public != *certified) {
        return Err("key_file is not the key of the first certificate in cert_file".into());
    }
    Ok(CertifiedKey::new(chain, key).into())
}

/// The cryptography that an embedding program has installed, or else that of aws-lc-rs.
///
/// `ClientConfig::builder` would panic in a build with the demo's broker, which links ring as well.
fn provider() -> Arc<CryptoProvider> {
    CryptoProvider::get_default().cloned().unwrap_or_else(|| Arc::new(aws_lc_rs::default_provider()))
}

fn certificates(pem: &[u8], setting: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    let found: Option<Vec<_>> = CertificateDer::pem_slice_iter(pem).map(Result::ok).collect();
    found.filter(|found| !found.is_empty()).ok_or_else(|| format!("{setting} holds no certificate in PEM form"))
}

pub(super) fn explain(error: &rustls::Error) -> Error {
    use {AlertDescription as Alert, CertificateError as Fault};
    let words = match error {
        rustls::Error::InvalidMessage(_) => return Error::NotTls,
        rustls::Error::InvalidCertificate(fault) => match fault {
            Fault::Expired | Fault::ExpiredContext { .. } => {
                "the broker's certificate has expired: renew it, or check this machine's clock"
            }
            Fault::NotValidYet | Fault::NotValidYetContext { .. } => {
                "the broker's certificate is not valid yet: check this machine's clock"
            }
            Fault::NotValidForName | Fault::NotValidForNameContext { .. } => {
                "the broker's certificate has the wrong name: connect by one of its subject alternative names, \
                 or add this one to them"
            }
            Fault::UnknownIssuer | Fault::BadSignature => {
                "the broker's certificate is from an unknown CA: set ca_file to the certificate of the CA that signed it"
            }
            fault => {
                return Error::Tls(format!(
                    "the broker's certificate cannot be used ({fault}): it must be a server certificate from the \
                     CA in ca_file, or be in ca_file itself"
                ));
            }
        },
        rustls::Error::AlertReceived(Alert::NoApplicationProtocol) => {
            "the broker knows none of the protocols in alpn: give the one that its documentation names"
        }
        rustls::Error::AlertReceived(Alert::CertificateRequired) => {
            "the broker requires a client certificate: set cert_file and key_file"
        }
        rustls::Error::AlertReceived(Alert::CertificateExpired) => {
            "the broker says that our client certificate has expired: renew cert_file"
        }
        rustls::Error::AlertReceived(Alert::UnknownCA | Alert::DecryptError) => {
            "our client certificate is from an unknown CA to the broker: use one from a CA that it trusts"
        }
        rustls::Error::AlertReceived(
            Alert::BadCertificate
            | Alert::CertificateUnknown
            | Alert::CertificateRevoked
            | Alert::UnsupportedCertificate
            | Alert::AccessDenied,
        ) => "our client certificate is not authorised by the broker: check cert_file",
        rustls::Error::AlertReceived(Alert::HandshakeFailure | Alert::ProtocolVersion) => {
            "the broker refused the TLS handshake: it must offer TLS 1.2 or 1.3, and may require cert_file and key_file"
        }
        error => return Error::Tls(format!("TLS failed: {error}")),
    };
    Error::Tls(words.into())
}
