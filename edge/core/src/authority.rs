//! Making the site's certificates.
//!
//! ```text
//! site CA ─┬─ edge                     the CA's key stays in the site folder
//!          └─ issuer ── requesters     the issuer's key is deployed, and cannot certify an edge
//! ```

use ed25519_dalek::Signer;
use joulegate_protocol::{
    bytes::{Blob, encode},
    certificate::Role,
    exchange::{PublicKey, SigningKey, public_key},
};
use rcgen::{
    BasicConstraints, CertificateParams, DistinguishedName, DnType, ExtendedKeyUsagePurpose, IsCa,
    Issuer, KeyIdMethod, KeyUsagePurpose,
};
use sha2::{Digest, Sha256};
use time::OffsetDateTime;

const DAY: u64 = 24 * 3600;
/// How long a requester's certificate lasts, in seconds.
pub const REQUESTER_LIFE: u64 = 90 * DAY;
/// How long the edge's does.
pub const EDGE_LIFE: u64 = 5 * 365 * DAY;
const CA_LIFE: u64 = 25 * 365 * DAY;
/// Certificates start this much early, for phones whose clocks are slow.
const BACKDATE: u64 = 3600;

/// A key that signs certificates. Times are Unix seconds.
pub struct Authority {
    title: &'static str,
    key: SigningKey,
}

impl Authority {
    /// The site's CA.
    pub fn site(key: SigningKey) -> Self {
        Self { title: "site CA", key }
    }

    /// The CA below it that enrols requesters.
    pub fn issuer(key: SigningKey) -> Self {
        Self { title: "issuer", key }
    }

    /// This CA's own certificate, signed by itself.
    pub fn self_signed(&self, now: u64) -> Blob {
        self.sign(self.own_fields(BasicConstraints::Constrained(1), now), &public_key(&self.key))
    }

    /// A certificate that lets `issuer` certify requesters and nothing else.
    pub fn delegate(&self, issuer: &Self, now: u64) -> Blob {
        let mut fields = issuer.own_fields(BasicConstraints::Constrained(0), now);
        fields.extended_key_usages = usage(Role::Requester);
        self.sign(fields, &public_key(&issuer.key))
    }

    /// A certificate for an edge or a requester.
    pub fn certify(&self, role: Role, name: &str, key: &PublicKey, now: u64) -> Blob {
        let mut fields =
            fields(name, key, now, if role == Role::Edge { EDGE_LIFE } else { REQUESTER_LIFE });
        fields.is_ca = IsCa::ExplicitNoCa;
        fields.key_usages = vec![KeyUsagePurpose::DigitalSignature];
        fields.extended_key_usages = usage(role);
        self.sign(fields, key)
    }

    /// A CA's name follows from its key, so signing needs no certificate to be parsed.
    fn own_fields(&self, below: BasicConstraints, now: u64) -> CertificateParams {
        let key = public_key(&self.key);
        let mut fields = fields(
            &format!("joulegate {} {}", self.title, hex::encode(&key.0[..6])),
            &key,
            now,
            CA_LIFE,
        );
        fields.is_ca = IsCa::Ca(below);
        fields.key_usages = vec![KeyUsagePurpose::KeyCertSign];
        fields
    }

    fn sign(&self, fields: CertificateParams, subject: &PublicKey) -> Blob {
        let own_key = public_key(&self.key);
        let issuer = Issuer::new(
            self.own_fields(BasicConstraints::Unconstrained, 0),
            Key(own_key, Some(&self.key)),
        );
        let certificate = fields
            .signed_by(&Key(*subject, None), &issuer)
            .expect("the fields are ours, and complete");
        Blob(certificate.der().to_vec())
    }
}

fn fields(name: &str, key: &PublicKey, now: u64, life: u64) -> CertificateParams {
    const YEAR_9999: u64 = 253_370_764_800;
    let date = |seconds: u64| {
        OffsetDateTime::from_unix_timestamp(seconds.min(YEAR_9999) as i64)
            .expect("the year has four digits")
    };
    let mut fields = CertificateParams::default();
    fields.distinguished_name = DistinguishedName::new();
    fields.distinguished_name.push(DnType::CommonName, name);
    (fields.not_before, fields.not_after) = (date(now.saturating_sub(BACKDATE)), date(now + life));
    fields.serial_number = Some(Sha256::digest(encode(&(name, key, now)))[..16].to_vec().into());
    fields.key_identifier_method = KeyIdMethod::PreSpecified(Sha256::digest(key.0)[..20].to_vec());
    fields.use_authority_key_identifier_extension = true;
    fields
}

fn usage(role: Role) -> Vec<ExtendedKeyUsagePurpose> {
    vec![ExtendedKeyUsagePurpose::Other(role.oid().arcs().map(u64::from).collect())]
}

/// Lends ed25519-dalek's keys to rcgen.
struct Key<'a>(PublicKey, Option<&'a SigningKey>);

impl rcgen::PublicKeyData for Key<'_> {
    fn der_bytes(&self) -> &[u8] {
        &self.0.0
    }

    fn algorithm(&self) -> &'static rcgen::SignatureAlgorithm {
        &rcgen::PKCS_ED25519
    }
}

impl rcgen::SigningKey for Key<'_> {
    fn sign(&self, message: &[u8]) -> Result<Vec<u8>, rcgen::Error> {
        Ok(self.1.ok_or(rcgen::Error::RemoteKeyError)?.sign(message).to_bytes().into())
    }
}
