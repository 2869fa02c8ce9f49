//! The flags that say where and how `serve` listens.

use std::net::{SocketAddr, TcpListener, ToSocketAddrs};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;
use reelflow::{Error, Result};

use super::cluster::secret;
use super::flags::{positive, time_span};
use super::rejoin;
use crate::server::{Access, Server, Token, Transport, tls};

const LONGEST_IDLE_TIMEOUT: Duration = Duration::from_secs(365 * 86_400);

#[derive(Args)]
#[command(next_help_heading = "Listening")]
pub(super) struct ListenArgs {
    /// The address to serve on; anything but loopback needs a token
    #[arg(long, default_value = "127.0.0.1:7878", value_name = "HOST:PORT")]
    listen: String,
    /// A file with the token that may read and write [env: REELFLOW_TOKEN]
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// A file with the token that may only read [env: REELFLOW_READ_TOKEN]
    #[arg(long, value_name = "FILE")]
    read_token_file: Option<PathBuf>,
    /// A file with the key that opens only Segment's tracking routes [env: REELFLOW_WRITE_KEY]
    #[arg(long, value_name = "FILE")]
    write_key_file: Option<PathBuf>,
    /// Serve HTTPS with this certificate, followed by its chain, in PEM form
    #[arg(long, value_name = "FILE")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM form
    #[arg(long, value_name = "FILE")]
    tls_key: Option<PathBuf>,
    /// Past this many connections, the one that has been idle longest is closed
    #[arg(long, default_value = "900", value_name = "N", value_parser = positive::<NonZeroUsize>)]
    max_connections: NonZeroUsize,
    /// Close a connection that sends no request, or reads no answer, for this long (0: never)
    #[arg(long, default_value = "75s", value_name = "TIME", value_parser = time_span)]
    idle_timeout: Duration,
}

impl ListenArgs {
    /// A server that is not ready yet, its socket and its URL.
    pub fn start(&self) -> Result<(Server, TcpListener, String)> {
        let (access, transport) = (self.access()?, self.transport()?);
        let addresses = self.addresses(access)?;

        let failed = |error| Error::Failed(format!("cannot listen on {}: {error}", self.listen));
        let listener = rejoin::inherited_listener()
            .map_or_else(|| TcpListener::bind(addresses.as_slice()), Ok)
            .map_err(failed)?;
        let scheme = if transport.tls.is_some() {
            "https"
        } else {
            "http"
        };
        let url = format!("{scheme}://{}", listener.local_addr().map_err(failed)?);

        let waiting_for =
            rejoin::public_cause().unwrap_or_else(|| "the data is still loading".into());
        let served = listener.try_clone().map_err(failed)?;
        Ok((
            Server::start(served, access, transport, &waiting_for)?,
            listener,
            url,
        ))
    }

    fn access(&self) -> Result<Access> {
        let token = |file: &Option<PathBuf>, variable| {
            Ok::<_, Error>(
                secret(file.as_deref(), variable)?
                    .as_deref()
                    .map(Token::new),
            )
        };
        Ok(Access {
            write: token(&self.token_file, "REELFLOW_TOKEN")?,
            read: token(&self.read_token_file, "REELFLOW_READ_TOKEN")?,
            write_key: token(&self.write_key_file, "REELFLOW_WRITE_KEY")?,
        })
    }

    fn transport(&self) -> Result<Transport> {
        let tls = match (&self.tls_cert, &self.tls_key) {
            (Some(chain), Some(key)) => Some(tls::acceptor(chain, key)?),
            (None, None) => None,
            _ => {
                return Err(Error::Usage(
                    "HTTPS needs both --tls-cert and --tls-key".into(),
                ));
            }
        };
        let idle_timeout = match self.idle_timeout {
            Duration::ZERO => LONGEST_IDLE_TIMEOUT,
            given => given.min(LONGEST_IDLE_TIMEOUT),
        };
        Ok(Transport {
            tls,
            max_connections: self.max_connections.get(),
            idle_timeout,
        })
    }

    fn addresses(&self, access: Access) -> Result<Vec<SocketAddr>> {
        let addresses = self
            .listen
            .to_socket_addrs()
            .map_err(|error| Error::Usage(format!("--listen {}: {error}", self.listen)))?;
        let addresses: Vec<_> = addresses.collect();

        if access.is_open() && !addresses.iter().all(|address| address.ip().is_loopback()) {
            return Err(Error::Usage(format!(
                "listening on {} needs a token: set REELFLOW_TOKEN or give --token-file",
                self.listen
            )));
        }
        Ok(addresses)
    }
}
