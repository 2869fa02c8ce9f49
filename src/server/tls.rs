//! The certificate and the key for HTTPS.

use std::path::Path;
use std::sync::Arc;

use reelflow::{Error, ReadOptions, Result};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

/// Both files are PEM, and may be the same one.
pub(crate) fn acceptor(chain_file: &Path, key_file: &Path) -> Result<TlsAcceptor> {
    let read = |file| ReadOptions::default().read_text(file);
    let refusal = |file: &Path, cause: &str| Error::in_input(file.display(), None, cause);

    let chain = CertificateDer::pem_slice_iter(read(chain_file)?.as_bytes())
        .collect::<Result<Vec<_>, _>>()
        .ok()
        .filter(|chain| !chain.is_empty())
        .ok_or_else(|| refusal(chain_file, "expected certificates in PEM form"))?;
    let key = PrivateKeyDer::from_pem_slice(read(key_file)?.as_bytes()).map_err(|_| {
        refusal(
            key_file,
            "expected a private key in PEM form, with no passphrase",
        )
    })?;

    #[expect(
        deprecated,
        reason = "the provider with post-quantum key exchange adds minutes to the build"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let mut config = rustls::ServerConfig::builder_with_provider(provider)
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .map_err(|error| {
            let cause = format!(
                "it is no key for the first certificate of {} ({error})",
                chain_file.display()
            );
            refusal(key_file, &cause)
        })?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}
