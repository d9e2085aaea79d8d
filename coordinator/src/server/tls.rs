//! TLS for a listener. tonic's own offers only HTTP/2, which would shut out scrapers and `curl`.

use std::sync::Arc;
use std::time::Duration;

use ratefront_proto::token::Fingerprint;
use tokio::net::TcpStream;
use tokio::sync::mpsc;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::rustls::{ServerConfig, crypto};
use tokio_rustls::{TlsAcceptor, server::TlsStream};
use tokio_stream::wrappers::ReceiverStream;

use super::ServeError;

const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// The first byte of every TLS connection, and of no HTTP request.
const HANDSHAKE_RECORD: u8 = 0x16;

/// A certificate chain with its private key.
#[derive(Clone)]
pub struct Identity {
    acceptor: TlsAcceptor,
    fingerprint: Fingerprint,
}

impl Identity {
    pub fn from_pem(certificates: &[u8], key: &[u8]) -> Result<Identity, ServeError> {
        let chain = CertificateDer::pem_slice_iter(certificates)
            .collect::<Result<Vec<_>, _>>()
            .ok()
            .filter(|chain| !chain.is_empty());
        let chain =
            chain.ok_or_else(|| ServeError::Tls("the certificate file holds no PEM certificate".into()))?;
        let fingerprint = Fingerprint::of(&chain[0]);
        let key = PrivateKeyDer::from_pem_slice(key)
            .map_err(|_| ServeError::Tls("the key file holds no PEM private key".into()))?;
        #[allow(
            deprecated,
            reason = "tonic uses ring too, and the other provider needs more than a C compiler"
        )]
        let mut config = ServerConfig::builder_with_provider(Arc::new(crypto::ring::default_provider()))
            .with_safe_default_protocol_versions()
            .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
            .map_err(|error| ServeError::Tls(error.to_string()))?;
        config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
        Ok(Identity { acceptor: TlsAcceptor::from(Arc::new(config)), fingerprint })
    }

    pub fn fingerprint(&self) -> &Fingerprint {
        &self.fingerprint
    }

    /// Sorts connections into the encrypted and the clear. Each has a task of its own, so that a silent caller
    /// holds up no other.
    pub(super) fn sort(
        self,
        mut accepted: mpsc::Receiver<TcpStream>,
    ) -> (ReceiverStream<TlsStream<TcpStream>>, ReceiverStream<TcpStream>) {
        let ((to_encrypted, encrypted), (to_clear, clear)) = (mpsc::channel(1), mpsc::channel(1));
        tokio::spawn(async move {
            while let Some(stream) = accepted.recv().await {
                let (acceptor, to_encrypted, to_clear) =
                    (self.acceptor.clone(), to_encrypted.clone(), to_clear.clone());
                let greet = async move {
                    let mut first = [0];
                    stream.peek(&mut first).await?;
                    match first {
                        [HANDSHAKE_RECORD] => drop(to_encrypted.send(acceptor.accept(stream).await?).await),
                        _ => drop(to_clear.send(stream).await),
                    }
                    std::io::Result::Ok(())
                };
                tokio::spawn(async {
                    match tokio::time::timeout(HANDSHAKE_TIMEOUT, greet).await {
                        Ok(Ok(())) => {}
                        Ok(Err(error)) => tracing::debug!("a TLS handshake failed: {error}"),
                        Err(_) => tracing::debug!("a TLS handshake timed out"),
                    }
                });
            }
        });
        (ReceiverStream::new(encrypted), ReceiverStream::new(clear))
    }
}
