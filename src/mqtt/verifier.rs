//! Checking a broker's certificate against `ca_file`, including the kinds that OpenSSL takes and rustls does not.
//!
//! Those are the broker's own certificate given as `ca_file`, a version 1 certificate from a CA in it, and one that
//! has its name only as the common name. The dates, the name and the broker's possession of the key are always checked.

use std::sync::Arc;

use tokio_rustls::rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use tokio_rustls::rustls::client::{WebPkiServerVerifier, verify_server_name};
use tokio_rustls::rustls::crypto::{WebPkiSupportedAlgorithms, verify_tls13_signature_with_raw_key};
use tokio_rustls::rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use tokio_rustls::rustls::server::ParsedCertificate;
use tokio_rustls::rustls::{CertificateError, DigitallySignedStruct, Error, SignatureScheme};

use super::certificate::{ALTERNATIVE_NAMES, Certificate, NAME_CONSTRAINTS};

#[derive(Debug)]
pub(super) struct CaFileVerifier {
    standard: Arc<WebPkiServerVerifier>,
    trusted: Vec<CertificateDer<'static>>,
    algorithms: WebPkiSupportedAlgorithms,
}

impl CaFileVerifier {
    /// `standard` has the `trusted` certificates as its roots.
    pub(super) fn new(
        standard: Arc<WebPkiServerVerifier>,
        trusted: Vec<CertificateDer<'static>>,
        algorithms: WebPkiSupportedAlgorithms,
    ) -> Self {
        Self { standard, trusted, algorithms }
    }

    fn authorities(&self) -> impl Iterator<Item = Certificate<'_>> {
        self.trusted.iter().filter_map(|der| Certificate::parse(der))
    }

    /// Whether a common name may stand for the host. It would slip past the limits that a CA has on names.
    fn allows_common_names(&self, intermediates: &[CertificateDer<'_>]) -> bool {
        let mut issuers = self.authorities().chain(intermediates.iter().filter_map(|der| Certificate::parse(der)));
        !issuers.any(|issuer| issuer.has_extension(NAME_CONSTRAINTS))
    }
}

impl ServerCertVerifier for CaFileVerifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let standard = || self.standard.verify_server_cert(der, intermediates, name, ocsp, now);
        let Some(certificate) = Certificate::parse(der) else { return standard() };
        let is_given = self.trusted.iter().any(|trusted| trusted == der);
        let named = if is_given || certificate.is_version_1() {
            if !is_given && !self.authorities().any(|issuer| certificate.is_issued_by(&issuer, self.algorithms.all)) {
                return Err(CertificateError::UnknownIssuer.into());
            }
            check_dates(&certificate, now)?;
            ParsedCertificate::try_from(der).is_ok_and(|parsed| verify_server_name(&parsed, name).is_ok())
        } else {
            // The name is the last thing that rustls checks.
            use CertificateError::{NotValidForName, NotValidForNameContext};
            match standard() {
                Err(Error::InvalidCertificate(NotValidForName | NotValidForNameContext { .. })) => false,
                verdict => return verdict,
            }
        };
        let named_commonly = !certificate.has_extension(ALTERNATIVE_NAMES)
            && certificate.has_common_name(&name.to_str())
            && (is_given || self.allows_common_names(intermediates));
        if named || named_commonly {
            Ok(ServerCertVerified::assertion())
        } else {
            Err(CertificateError::NotValidForName.into())
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let Some(certificate) = Certificate::parse(der).filter(Certificate::is_version_1) else {
            return self.standard.verify_tls12_signature(message, der, signed);
        };
        let offered = self.algorithms.mapping.iter().filter(|(scheme, _)| *scheme == signed.scheme);
        if certificate.has_signed(message, signed.signature(), offered.flat_map(|(_, algorithms)| *algorithms)) {
            Ok(HandshakeSignatureValid::assertion())
        } else {
            Err(CertificateError::BadSignature.into())
        }
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        match Certificate::parse(der).filter(Certificate::is_version_1).and_then(|certificate| certificate.key_info()) {
            Some(key) => verify_tls13_signature_with_raw_key(message, &key.into(), signed, &self.algorithms),
            None => self.standard.verify_tls13_signature(message, der, signed),
        }
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.standard.supported_verify_schemes()
    }
}

fn check_dates(certificate: &Certificate<'_>, now: UnixTime) -> Result<(), CertificateError> {
    let (from, until) = certificate.validity().ok_or(CertificateError::BadEncoding)?;
    if now.as_secs() < from.as_secs() {
        return Err(CertificateError::NotValidYet);
    }
    if now.as_secs() > until.as_secs() { Err(CertificateError::Expired) } else { Ok(()) }
}
