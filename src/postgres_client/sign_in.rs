//! Reaches a server, agrees on TLS and signs in.

use std::io::{Read, Write};
use std::net::{TcpStream, ToSocketAddrs};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bytes::{Buf, BytesMut};
use clap::ValueEnum;
use postgres_protocol::authentication::{md5_hash, sasl};
use postgres_protocol::message::frontend;
use socket2::{SockRef, TcpKeepalive};

use super::address::{Address, ChannelBinding, Method, SslMode};
use super::fault::{Fault, code};
use super::parameters::named;
use super::tls;
use super::wire::{READ_TIMEOUT, Transport, Wire};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    Queries,
    /// Takes replication commands as well.
    Replication,
}

/// The server's requests during a sign-in, by their numbers in the protocol.
mod request {
    pub const NOTHING: u32 = 0;
    pub const PLAIN_PASSWORD: u32 = 3;
    pub const MD5_PASSWORD: u32 = 5;
    pub const SASL: u32 = 10;
    pub const SASL_CONTINUE: u32 = 11;
    pub const SASL_FINAL: u32 = 12;
}

pub(super) fn sign_in(
    address: &Address,
    purpose: Purpose,
    stop: &Arc<AtomicBool>,
) -> Result<Wire, Fault> {
    let attempt = |wants_tls: bool| {
        let (stream, end_point) = connect(address, wants_tls)?;
        let mut wire = Wire::new(stream, address.timeout, stop.clone());
        start_session(&mut wire, address, purpose, end_point).map(|()| wire)
    };

    let wants_tls = address.tls.mode >= SslMode::Prefer;
    let may_try_the_other_way = |fault: &Fault| {
        matches!(address.tls.mode, SslMode::Allow | SslMode::Prefer)
            && (fault.has_code(code::NOT_AUTHORISED) || matches!(fault, Fault::Refused(_)))
    };
    let outcome = attempt(wants_tls).or_else(|fault| match may_try_the_other_way(&fault) {
        true => attempt(!wants_tls).map_err(|second| {
            if second.has_code(code::WRONG_PASSWORD) {
                second
            } else {
                fault
            }
        }),
        false => Err(fault),
    });
    outcome.map_err(|fault| {
        fault.explained(code::WRONG_PASSWORD, || {
            "give the right one in the URL or in PGPASSWORD".into()
        })
    })
}

/// A stream, and for one under TLS what SCRAM can bind itself to.
type Connected = (Box<dyn Transport>, Option<Vec<u8>>);

fn connect(address: &Address, wants_tls: bool) -> Result<Connected, Fault> {
    let Address {
        host,
        port,
        timeout,
        ..
    } = address;
    let unreachable = |error| {
        Fault::Lost(format!(
            "cannot reach the server at {host}, port {port}: {error}"
        ))
    };

    #[cfg(unix)]
    if address.is_socket() {
        let socket = std::os::unix::net::UnixStream::connect(format!("{host}/.s.PGSQL.{port}"))
            .map_err(unreachable)?;
        socket.set_read_timeout(Some(READ_TIMEOUT))?;
        socket.set_write_timeout(Some(*timeout))?;
        return Ok((Box::new(socket), None));
    }

    let places = match address.host_address {
        Some(known) => vec![(known, *port).into()].into_iter(),
        None => (host.as_str(), *port)
            .to_socket_addrs()
            .map_err(unreachable)?,
    };
    let none = Err(std::io::ErrorKind::NotFound.into());
    let mut socket = places
        .fold(none, |found, place| {
            found.or_else(|_| TcpStream::connect_timeout(&place, *timeout))
        })
        .map_err(unreachable)?;
    socket.set_nodelay(true)?;
    keep_alive(&socket, address)?;
    socket.set_read_timeout(Some(*timeout))?;
    socket.set_write_timeout(Some(*timeout))?;

    if wants_tls && offers_tls(&mut socket)? {
        let stream = tls::encrypt(socket, address)?;
        stream.sock.set_read_timeout(Some(READ_TIMEOUT))?;
        let end_point = tls::end_point(&stream);
        return Ok((Box::new(stream), end_point));
    }
    if address.tls.mode >= SslMode::Require {
        return Err(Fault::refused(
            "the server offers no TLS, which sslmode asks for; set ssl=on there, or use sslmode=prefer",
        ));
    }
    socket.set_read_timeout(Some(READ_TIMEOUT))?;
    Ok((Box::new(socket), None))
}

fn keep_alive(socket: &TcpStream, address: &Address) -> std::io::Result<()> {
    let socket = SockRef::from(socket);
    #[cfg(target_os = "linux")]
    socket.set_tcp_user_timeout(address.user_timeout)?;

    address.keepalive.map_or(Ok(()), |keepalive| {
        let probes = TcpKeepalive::new()
            .with_time(keepalive.idle)
            .with_interval(keepalive.interval)
            .with_retries(keepalive.count);
        socket.set_tcp_keepalive(&probes)
    })
}

fn offers_tls(socket: &mut TcpStream) -> Result<bool, Fault> {
    let (mut request, mut answer) = (BytesMut::new(), [0]);
    frontend::ssl_request(&mut request);
    socket.write_all(&request)?;
    socket.read_exact(&mut answer)?;

    match answer {
        [b'S'] => Ok(true),
        [b'N'] => Ok(false),
        _ => Err(Fault::garbled()),
    }
}

fn start_session(
    wire: &mut Wire,
    address: &Address,
    purpose: Purpose,
    end_point: Option<Vec<u8>>,
) -> Result<(), Fault> {
    let mut parameters = vec![
        ("user", address.user.as_str()),
        ("database", &address.database),
        ("application_name", &address.application),
        ("client_encoding", "UTF8"),
    ];
    parameters.extend(
        address
            .options
            .as_deref()
            .map(|options| ("options", options)),
    );
    parameters.extend((purpose == Purpose::Replication).then_some(("replication", "database")));
    wire.send(|out| frontend::startup_message(parameters, out))?;

    authenticate(wire, address, end_point)?;
    loop {
        match wire.receive()? {
            (b'K', mut body) => wire.announced_process = Some(body.try_get_u32()?),
            (b'Z', _) => return Ok(()),
            _ => {}
        }
    }
}

fn next_request(wire: &mut Wire) -> Result<(u32, Vec<u8>), Fault> {
    match wire.receive()? {
        (b'R', mut body) => Ok((body.try_get_u32()?, body.to_vec())),
        _ => Err(Fault::garbled()),
    }
}

fn authenticate(
    wire: &mut Wire,
    address: &Address,
    end_point: Option<Vec<u8>>,
) -> Result<(), Fault> {
    let (asked, body) = next_request(wire)?;
    let method = match asked {
        request::NOTHING => Method::None,
        request::PLAIN_PASSWORD => Method::Password,
        request::MD5_PASSWORD => Method::Md5,
        request::SASL if body.starts_with(sasl::SCRAM_SHA_256.as_bytes()) => Method::Scram,
        request::SASL => Method::Oauth,
        _ => Method::Gss,
    };
    if !address.methods.contains(&method) {
        return Err(Fault::refused(format!(
            "the server's way of signing in is {}, which {} does not allow",
            method
                .to_possible_value()
                .unwrap_or_else(|| "".into())
                .get_name(),
            named("require_auth")
        )));
    }

    let end_point = end_point.filter(|_| address.channel_binding != ChannelBinding::Disable);
    let offers_binding = body
        .split(|byte| *byte == 0)
        .any(|name| name == sasl::SCRAM_SHA_256_PLUS.as_bytes());
    let binds = method == Method::Scram && offers_binding && end_point.is_some();
    if address.channel_binding == ChannelBinding::Require && !binds {
        return Err(Fault::refused(
            "channel_binding=require needs TLS and SCRAM, which the server did not offer",
        ));
    }

    let password = address.password.as_deref().map(str::as_bytes);
    let password = password.ok_or_else(|| {
        Fault::refused("the server asks for a password; give it in the URL or in PGPASSWORD")
    });
    match method {
        Method::None => return Ok(()),
        Method::Password => password
            .and_then(|password| wire.send(|out| frontend::password_message(password, out)))?,
        Method::Md5 => {
            let hash = md5_hash(
                address.user.as_bytes(),
                password?,
                body.try_into().map_err(|_| Fault::garbled())?,
            );
            wire.send(|out| frontend::password_message(hash.as_bytes(), out))?;
        }
        Method::Scram => {
            let (mechanism, binding) = match end_point {
                Some(hash) if binds => (
                    sasl::SCRAM_SHA_256_PLUS,
                    sasl::ChannelBinding::tls_server_end_point(hash),
                ),
                Some(_) => (sasl::SCRAM_SHA_256, sasl::ChannelBinding::unrequested()),
                None => (sasl::SCRAM_SHA_256, sasl::ChannelBinding::unsupported()),
            };
            exchange_proofs(wire, mechanism, sasl::ScramSha256::new(password?, binding))?;
        }
        Method::Gss | Method::Sspi | Method::Oauth => {
            return Err(Fault::refused(
                "the server asks for GSSAPI, OAuth or the like; allow scram-sha-256 in its pg_hba.conf",
            ));
        }
    }
    expect(wire, request::NOTHING).map(drop)
}

fn expect(wire: &mut Wire, wanted: u32) -> Result<Vec<u8>, Fault> {
    let (asked, body) = next_request(wire)?;
    if asked == wanted {
        Ok(body)
    } else {
        Err(Fault::garbled())
    }
}

fn exchange_proofs(
    wire: &mut Wire,
    mechanism: &str,
    mut scram: sasl::ScramSha256,
) -> Result<(), Fault> {
    wire.send(|out| frontend::sasl_initial_response(mechanism, scram.message(), out))?;
    scram.update(&expect(wire, request::SASL_CONTINUE)?)?;
    wire.send(|out| frontend::sasl_response(scram.message(), out))?;
    Ok(scram.finish(&expect(wire, request::SASL_FINAL)?)?)
}
