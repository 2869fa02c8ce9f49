//! TLS, with the checks that libpq makes for each `sslmode`.

use std::net::TcpStream;
use std::path::Path;
use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{
    WebPkiServerVerifier, verify_server_cert_signed_by_trust_anchor, verify_server_name,
};
use rustls::crypto::{
    CryptoProvider, WebPkiSupportedAlgorithms, verify_tls12_signature,
    verify_tls13_signature_with_raw_key,
};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{
    CertificateDer, CertificateRevocationListDer, PrivateKeyDer, ServerName, UnixTime,
};
use rustls::server::ParsedCertificate;
use rustls::{
    CertificateError, ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore,
    SignatureScheme, StreamOwned,
};
use sha2::{Digest, Sha256, Sha384, Sha512};
use x509_cert::der::oid::db::{rfc4519, rfc5280, rfc5912};
use x509_cert::der::{Decode, Encode};
use x509_cert::{Certificate, Version};

use super::address::{Address, Roots, SslMode, Tls, TlsVersion};
use super::fault::Fault;
use super::parameters::named;

pub(super) type Encrypted = StreamOwned<ClientConnection, TcpStream>;

pub(super) fn encrypt(mut socket: TcpStream, address: &Address) -> Result<Encrypted, Fault> {
    let name = ServerName::try_from(address.host.clone())
        .map_err(|_| Fault::refused("the host is not a name that TLS can check"))?;
    let mut session = ClientConnection::new(configuration(&address.tls)?.into(), name)
        .map_err(|error| Fault::refused(error.to_string()))?;

    while session.is_handshaking() {
        session.complete_io(&mut socket).map_err(explain)?;
    }
    Ok(StreamOwned::new(session, socket))
}

fn explain(error: std::io::Error) -> Fault {
    match error.get_ref().and_then(|inner| inner.downcast_ref()) {
        Some(rustls::Error::InvalidCertificate(
            cause @ CertificateError::NotValidForNameContext { .. },
        )) => Fault::refused(format!(
            "the server's certificate does not verify: {cause}; connect by a name that it has, or use sslmode=verify-ca"
        )),
        Some(rustls::Error::InvalidCertificate(
            cause @ (CertificateError::Revoked
            | CertificateError::UnknownRevocationStatus
            | CertificateError::ExpiredRevocationListContext { .. }),
        )) => Fault::refused(format!(
            "the server's certificate is revoked, or {} has no current list from its issuer ({cause})",
            named("sslcrl")
        )),
        Some(rustls::Error::InvalidCertificate(cause)) => Fault::refused(format!(
            "the server's certificate does not verify ({cause}); put sslrootcert=FILE in the URL, with the certificate of whoever signed it"
        )),
        Some(other) => Fault::refused(format!("TLS failed: {other}")),
        None => error.into(),
    }
}

fn read_certificates(path: &Path) -> Result<Vec<CertificateDer<'static>>, Fault> {
    let read = CertificateDer::pem_file_iter(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
    match read {
        Ok(all) if !all.is_empty() => Ok(all),
        Ok(_) => Err(Fault::refused(format!(
            "{} holds no certificate in PEM form",
            path.display()
        ))),
        Err(error) => Err(Fault::refused(format!("{}: {error}", path.display()))),
    }
}

fn root_store(roots: &[CertificateDer<'static>]) -> RootCertStore {
    let mut store = RootCertStore::empty();
    store.add_parsable_certificates(roots.iter().cloned());
    store
}

/// A verifier of the whole chain against the lists of revoked certificates, if there are any.
fn revocation_check(
    tls: &Tls,
    roots: &[CertificateDer<'static>],
    provider: &Arc<CryptoProvider>,
) -> Result<Option<Arc<WebPkiServerVerifier>>, Fault> {
    let (file, folder) = &tls.revoked;
    if file.is_none() && folder.is_none() {
        return Ok(None);
    }
    let unusable = |cause: &dyn std::fmt::Display| {
        let parameter = if folder.is_some() {
            "sslcrldir"
        } else {
            "sslcrl"
        };
        Fault::refused(format!("{} cannot be used: {cause}", named(parameter)))
    };

    let mut files = Vec::from_iter(file.clone());
    if let Some(folder) = folder {
        let entries = folder.read_dir().map_err(|error| unusable(&error))?;
        // `openssl rehash` names the lists `HASH.r0`, `HASH.r1` and so on.
        let is_list = |path: &std::path::PathBuf| {
            let ending = path
                .extension()
                .and_then(|ending| ending.to_str()?.strip_prefix('r'));
            ending.is_some_and(crate::text::is_digits)
        };
        files.extend(entries.flatten().map(|entry| entry.path()).filter(is_list));
    }
    let mut lists = Vec::new();
    for file in files {
        let read = CertificateRevocationListDer::pem_file_iter(&file)
            .and_then(Iterator::collect::<Result<Vec<_>, _>>);
        lists.extend(read.map_err(|error| unusable(&format!("{}: {error}", file.display())))?);
    }
    if lists.is_empty() {
        return Err(unusable(&"it holds no revocation list in PEM form"));
    }

    WebPkiServerVerifier::builder_with_provider(root_store(roots).into(), provider.clone())
        .with_crls(lists)
        .enforce_revocation_expiration()
        .build()
        .map(Some)
        .map_err(|error| {
            unusable(&format!(
                "{error}; a list must be of version 2, with a CRL number"
            ))
        })
}

fn configuration(tls: &Tls) -> Result<ClientConfig, Fault> {
    #[expect(
        deprecated,
        reason = "the other provider adds minutes to the build, for a key exchange that servers seldom offer"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let roots = match &tls.roots {
        Some(Roots::File(path)) => Some(read_certificates(path)?),
        Some(Roots::System) => Some(rustls_native_certs::load_native_certs().certs),
        None => None,
    };
    let verifier = Verifier {
        revocation: roots
            .as_ref()
            .map_or(Ok(None), |roots| revocation_check(tls, roots, &provider))?,
        roots,
        checks_name: tls.mode == SslMode::VerifyFull,
        algorithms: provider.signature_verification_algorithms,
    };
    let versions: Vec<_> = [
        (TlsVersion::V1_3, &rustls::version::TLS13),
        (TlsVersion::V1_2, &rustls::version::TLS12),
    ]
    .into_iter()
    .filter_map(|(version, supported)| tls.versions.contains(&version).then_some(supported))
    .collect();

    let unusable = |error: rustls::Error| Fault::refused(format!("TLS cannot be set up: {error}"));
    let builder = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&versions)
        .map_err(unusable)?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut configuration = match &tls.identity {
        None => builder.with_no_client_auth(),
        Some((certificate, key)) => {
            let key = PrivateKeyDer::from_pem_file(key).map_err(|_| {
                Fault::refused(format!(
                    "{} holds no plain key in PEM form, and sslpassword is not supported",
                    key.display()
                ))
            })?;
            builder
                .with_client_auth_cert(read_certificates(certificate)?, key)
                .map_err(unusable)?
        }
    };
    configuration.enable_sni = tls.sends_host_name;
    Ok(configuration)
}

/// The hash of the server's certificate, which SCRAM binds itself to (RFC 5929, section 4.1).
pub(super) fn end_point(stream: &Encrypted) -> Option<Vec<u8>> {
    let certificate = stream.conn.peer_certificates()?.first()?;
    match parse(certificate).ok()?.signature_algorithm.oid {
        rfc5912::SHA_256_WITH_RSA_ENCRYPTION
        | rfc5912::ECDSA_WITH_SHA_256
        | rfc5912::SHA_1_WITH_RSA_ENCRYPTION => Some(Sha256::digest(certificate).to_vec()),
        rfc5912::SHA_384_WITH_RSA_ENCRYPTION | rfc5912::ECDSA_WITH_SHA_384 => {
            Some(Sha384::digest(certificate).to_vec())
        }
        rfc5912::SHA_512_WITH_RSA_ENCRYPTION | rfc5912::ECDSA_WITH_SHA_512 => {
            Some(Sha512::digest(certificate).to_vec())
        }
        _ => None,
    }
}

fn parse(certificate: &CertificateDer<'_>) -> Result<Certificate, CertificateError> {
    Certificate::from_der(certificate).map_err(|_| CertificateError::BadEncoding)
}

/// It also takes what PostgreSQL's manual has people make, and the web's rules forbid: a root that is its own server, a
/// certificate of version 1, and a host in the common name.
#[derive(Debug)]
struct Verifier {
    /// `None` checks nothing.
    roots: Option<Vec<CertificateDer<'static>>>,
    revocation: Option<Arc<WebPkiServerVerifier>>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl Verifier {
    fn is_signed_by(&self, certificate: &Certificate, root: &Certificate) -> bool {
        let Ok(signed) = certificate.tbs_certificate.to_der() else {
            return false;
        };
        let key = root
            .tbs_certificate
            .subject_public_key_info
            .subject_public_key
            .raw_bytes();
        let signature = certificate.signature.raw_bytes();

        certificate.tbs_certificate.issuer == root.tbs_certificate.subject
            && self
                .algorithms
                .all
                .iter()
                .any(|algorithm| algorithm.verify_signature(key, &signed, signature).is_ok())
    }
}

fn is_in_date(certificate: &Certificate, now: UnixTime) -> bool {
    let validity = certificate.tbs_certificate.validity;
    let [from, to] =
        [validity.not_before, validity.not_after].map(|time| time.to_unix_duration().as_secs());
    (from..=to).contains(&now.as_secs())
}

/// It counts only where there are no alternative names.
fn has_common_name(certificate: &Certificate, host: &str) -> bool {
    let content = &certificate.tbs_certificate;
    let mut attributes = content.subject.0.iter().flat_map(|part| part.0.iter());

    !content
        .extensions
        .iter()
        .flatten()
        .any(|extension| extension.extn_id == rfc5280::ID_CE_SUBJECT_ALT_NAME)
        && attributes.any(|attribute| {
            attribute.oid == rfc4519::CN
                && attribute
                    .value
                    .value()
                    .eq_ignore_ascii_case(host.as_bytes())
        })
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        own: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        let Some(roots) = &self.roots else {
            return Ok(ServerCertVerified::assertion());
        };
        let certificate = parse(own)?;

        let is_version_1 = certificate.tbs_certificate.version == Version::V1;
        let is_trusted = |root: &CertificateDer<'_>| {
            root == own
                || (is_version_1
                    && parse(root).is_ok_and(|root| self.is_signed_by(&certificate, &root)))
        };
        if !is_in_date(&certificate, now) {
            return Err(CertificateError::Expired.into());
        }
        if let Some(strict) = &self.revocation {
            // It looks at the name last, and that is checked below as libpq does.
            match strict.verify_server_cert(own, intermediates, name, &[], now) {
                Ok(_)
                | Err(rustls::Error::InvalidCertificate(
                    CertificateError::NotValidForNameContext { .. },
                )) => {}
                Err(error) => return Err(error),
            }
        } else if !roots.iter().any(is_trusted) {
            let own =
                ParsedCertificate::try_from(own).map_err(|_| CertificateError::UnknownIssuer)?;
            verify_server_cert_signed_by_trust_anchor(
                &own,
                &root_store(roots),
                intermediates,
                now,
                self.algorithms.all,
            )?;
        }

        if self.checks_name && !has_common_name(&certificate, &name.to_str()) {
            let unnamed = |_| CertificateError::NotValidForNameContext {
                expected: name.to_owned(),
                presented: Vec::new(),
            };
            verify_server_name(&ParsedCertificate::try_from(own).map_err(unnamed)?, name)?;
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        let key = parse(certificate)?
            .tbs_certificate
            .subject_public_key_info
            .to_der();
        let key = key.map_err(|_| CertificateError::BadEncoding)?;
        verify_tls13_signature_with_raw_key(message, &key.into(), signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
