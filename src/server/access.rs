//! Who may ask what.

use std::net::IpAddr;

use axum::extract::Request;
use axum::http::{HeaderMap, StatusCode, Version, header};
use base64::Engine;
use sha2::{Digest, Sha256};

use super::problem::Problem;

/// Kept and compared as a digest, so the time a comparison takes says nothing about the token.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Token([u8; 32]);

impl Token {
    pub fn new(text: &str) -> Self {
        Self(Sha256::digest(text.trim()).into())
    }

    /// A bearer token, or the password of basic authentication under any user name.
    fn presented(headers: &HeaderMap) -> Option<Self> {
        Self::credentials(headers).map(|(_, password)| password)
    }

    /// With the user name of basic authentication.
    fn credentials(headers: &HeaderMap) -> Option<(Option<Self>, Self)> {
        let (scheme, credentials) =
            text(headers, header::AUTHORIZATION.as_str())?.split_once(' ')?;
        if scheme.eq_ignore_ascii_case("bearer") {
            return Some((None, Self::new(credentials)));
        }
        let decoded = base64::engine::general_purpose::STANDARD
            .decode(credentials.trim())
            .ok()?;
        let (name, password) = std::str::from_utf8(&decoded).ok()?.split_once(':')?;
        scheme
            .eq_ignore_ascii_case("basic")
            .then(|| (Some(Self::new(name)), Self::new(password)))
    }
}

/// Goes with a tracking request whose headers have no valid key. Its handler must then check the key in its body.
#[derive(Clone, Copy)]
pub(super) struct KeyInBody(Token);

impl KeyInBody {
    pub fn check(self, key: Option<&str>) -> Result<(), Problem> {
        let refusal = || {
            Problem::new(
                StatusCode::UNAUTHORIZED,
                "send the write key as \"writeKey\", or as the user name of basic authentication",
            )
        };
        (key.map(Token::new) == Some(self.0))
            .then_some(())
            .ok_or_else(refusal)
    }
}

/// With neither token, the server must listen on loopback alone.
#[derive(Clone, Copy)]
pub(crate) struct Access {
    pub write: Option<Token>,
    pub read: Option<Token>,
    /// It opens only the routes of the tracking API.
    pub write_key: Option<Token>,
}

fn forbidden(detail: &str) -> Result<(), Problem> {
    Err(Problem::new(StatusCode::FORBIDDEN, detail))
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

fn is_local_name(host: &str) -> bool {
    let name = match host.strip_prefix('[') {
        Some(bracketed) => bracketed.split(']').next(),
        None => host.split(':').next(),
    };
    name.is_some_and(|name| {
        name.eq_ignore_ascii_case("localhost")
            || name.parse().is_ok_and(|ip: IpAddr| ip.is_loopback())
    })
}

/// Whether a request shows that a proxy has passed it on. nginx adds no header by default, but it speaks HTTP/1.0.
pub(super) fn is_proxied(request: &Request) -> bool {
    let marks = [
        "forwarded",
        "via",
        "x-forwarded-for",
        "x-forwarded-host",
        "x-real-ip",
    ];
    request.version() == Version::HTTP_10
        || marks
            .iter()
            .any(|name| request.headers().contains_key(*name))
}

/// For a browser that sends no `Sec-Fetch-Site`, as none does over plain HTTP beyond loopback.
fn is_own_origin(origin: &str, request: &Request) -> bool {
    let (headers, name) = (
        request.headers(),
        origin.split_once("://").map(|(_, name)| name),
    );
    // nginx's `$host` leaves the port out.
    let without_port = name
        .and_then(|name| Some(name.rsplit_once(':')?.0))
        .filter(|_| is_proxied(request));
    let is_own = |host: &str| {
        [name, without_port]
            .iter()
            .flatten()
            .any(|name| name.eq_ignore_ascii_case(host))
    };

    // A page of another site can add no header unless this server agrees first, which it never does.
    headers.contains_key("x-requested-with")
        || ["host", "x-forwarded-host"]
            .iter()
            .filter_map(|header| text(headers, header))
            .any(is_own)
}

impl Access {
    pub fn is_open(self) -> bool {
        self.write.is_none() && self.read.is_none()
    }

    pub(super) fn may_write(self, headers: &HeaderMap) -> bool {
        self.is_open() || Token::presented(headers).is_some_and(|token| Some(token) == self.write)
    }

    /// Once there is a write key, the tracking routes need that or the token that may write, even on an open server.
    pub(super) fn check_tracking(self, request: &mut Request) -> Result<(), Problem> {
        let Some(key) = self.write_key else {
            return self.check(request, false);
        };
        self.check_origin(request)?;

        let (name, password) = Token::credentials(request.headers()).unzip();
        if password.is_some() && password == self.read {
            return forbidden("this token may only read");
        }
        if ![name.flatten(), password].contains(&Some(key))
            && (password.is_none() || password != self.write)
        {
            request.extensions_mut().insert(KeyInBody(key));
        }
        Ok(())
    }

    fn check_origin(self, request: &Request) -> Result<(), Problem> {
        let (headers, path) = (request.headers(), request.uri().path());
        let host = text(headers, "host");
        // A page on another site can point its own name at 127.0.0.1, but cannot choose the Host header.
        if self.is_open() && !host.is_none_or(is_local_name) {
            return forbidden(
                "without a token this server answers only to localhost and loopback addresses",
            );
        }
        let is_link_to_dashboard =
            path == "/" && text(headers, "sec-fetch-dest") == Some("document");
        let is_allowed = match text(headers, "sec-fetch-site") {
            Some("same-origin") => true,
            Some("cross-site" | "same-site") if !is_link_to_dashboard => false,
            _ => text(headers, "origin").is_none_or(|origin| is_own_origin(origin, request)),
        };
        if !is_allowed {
            return forbidden("requests from pages of other sites are refused");
        }
        Ok(())
    }

    pub(super) fn check(self, request: &Request, only_reads: bool) -> Result<(), Problem> {
        let (headers, path) = (request.headers(), request.uri().path());
        self.check_origin(request)?;
        if self.is_open()
            || matches!(path, "/healthz" | "/readyz")
            || path.starts_with("/v1/public/")
        {
            return Ok(());
        }
        match Token::presented(headers) {
            token @ Some(_) if token == self.write || (token == self.read && only_reads) => Ok(()),
            token @ Some(_) if token == self.read => forbidden("this token may only read"),
            _ => Err(Problem::new(
                StatusCode::UNAUTHORIZED,
                "send a valid token as `Authorization: Bearer TOKEN`",
            )),
        }
    }
}
