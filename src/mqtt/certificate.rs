//! The fields of an X.509 certificate that are needed where rustls will not read it.

use std::time::Duration;

use der::asn1::{AnyRef, BitStringRef, GeneralizedTime, UtcTime};
use der::{Decode as _, Encode as _, Reader as _, SliceReader};
use tokio_rustls::rustls::pki_types::SignatureVerificationAlgorithm;

const COMMON_NAME: &[u8] = &[0x55, 0x04, 0x03];
pub(super) const ALTERNATIVE_NAMES: &[u8] = &[0x55, 0x1D, 0x11];
pub(super) const NAME_CONSTRAINTS: &[u8] = &[0x55, 0x1D, 0x1E];
/// The first bytes of the optional version and of the extensions.
const VERSION: u8 = 0xA0;
const EXTENSIONS: u8 = 0xA3;

pub(super) struct Certificate<'a> {
    /// The part that the issuer has signed.
    signed: AnyRef<'a>,
    signature_algorithm: AnyRef<'a>,
    signature: AnyRef<'a>,
    is_version_1: bool,
    issuer: AnyRef<'a>,
    validity: AnyRef<'a>,
    subject: AnyRef<'a>,
    key_info: AnyRef<'a>,
    extensions: Option<AnyRef<'a>>,
}

impl<'a> Certificate<'a> {
    pub(super) fn parse(der: &'a [u8]) -> Option<Self> {
        let [signed, signature_algorithm, signature] = members(AnyRef::from_der(der).ok()?)?[..] else { return None };
        let fields = members(signed)?;
        let is_version_1 = first_byte(*fields.first()?)? != VERSION;
        let [_serial, _algorithm, issuer, validity, subject, key_info, ref rest @ ..] =
            fields[usize::from(!is_version_1)..]
        else {
            return None;
        };
        let extensions = rest.iter().copied().find(|field| first_byte(*field) == Some(EXTENSIONS));
        Some(Self {
            signed,
            signature_algorithm,
            signature,
            is_version_1,
            issuer,
            validity,
            subject,
            key_info,
            extensions,
        })
    }

    pub(super) fn is_version_1(&self) -> bool {
        self.is_version_1
    }

    /// The first and the last moment at which it is valid, since 1970.
    pub(super) fn validity(&self) -> Option<(Duration, Duration)> {
        let time = |field: AnyRef<'_>| match field.decode_as::<UtcTime>() {
            Ok(time) => Some(time.to_unix_duration()),
            Err(_) => Some(field.decode_as::<GeneralizedTime>().ok()?.to_unix_duration()),
        };
        let [from, until] = members(self.validity)?[..] else { return None };
        Some((time(from)?, time(until)?))
    }

    pub(super) fn has_common_name(&self, name: &str) -> bool {
        let attributes = members(self.subject).into_iter().flatten().filter_map(members).flatten().filter_map(members);
        attributes.into_iter().any(|attribute| {
            matches!(attribute[..], [kind, value] if kind.value() == COMMON_NAME && value.value().eq_ignore_ascii_case(name.as_bytes()))
        })
    }

    pub(super) fn has_extension(&self, id: &[u8]) -> bool {
        let list = self.extensions.and_then(members).into_iter().flatten().filter_map(members).flatten();
        list.filter_map(members).any(|extension| extension.first().is_some_and(|kind| kind.value() == id))
    }

    /// The subject's public key with its algorithm, in DER.
    pub(super) fn key_info(&self) -> Option<Vec<u8>> {
        self.key_info.to_der().ok()
    }

    /// Whether the subject's key has made this signature, with one of the `algorithms`.
    pub(super) fn has_signed<'b>(
        &self,
        message: &[u8],
        signature: &[u8],
        mut algorithms: impl Iterator<Item = &'b &'static dyn SignatureVerificationAlgorithm>,
    ) -> bool {
        let Some([kind, key]) = members(self.key_info).and_then(|parts| <[_; 2]>::try_from(parts).ok()) else {
            return false;
        };
        let Some(key) = bits(key) else { return false };
        algorithms.any(|algorithm| {
            *algorithm.public_key_alg_id() == *kind.value()
                && algorithm.verify_signature(key, message, signature).is_ok()
        })
    }

    pub(super) fn is_issued_by(
        &self,
        issuer: &Certificate<'_>,
        algorithms: &[&'static dyn SignatureVerificationAlgorithm],
    ) -> bool {
        let (Ok(signed), Some(signature)) = (self.signed.to_der(), bits(self.signature)) else { return false };
        let named =
            algorithms.iter().filter(|algorithm| *algorithm.signature_alg_id() == *self.signature_algorithm.value());
        self.issuer.value() == issuer.subject.value() && issuer.has_signed(&signed, signature, named)
    }
}

/// The members of a sequence or a set.
fn members(value: AnyRef<'_>) -> Option<Vec<AnyRef<'_>>> {
    let mut reader = SliceReader::new(value.value()).ok()?;
    let mut members = Vec::new();
    while !reader.is_finished() {
        members.push(AnyRef::decode(&mut reader).ok()?);
    }
    Some(members)
}

fn first_byte(value: AnyRef<'_>) -> Option<u8> {
    value.to_der().ok()?.first().copied()
}

fn bits(value: AnyRef<'_>) -> Option<&[u8]> {
    value.decode_as::<BitStringRef<'_>>().ok()?.as_bytes()
}
