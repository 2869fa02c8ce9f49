//! Where a server is and how to sign in, from the sources that libpq reads.
//!
//! No message here repeats a value of the URL, since one that is malformed may have its password anywhere.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;
use percent_encoding::percent_decode_str;

use crate::error::{Error, Result};
use crate::postgres::options::Postgres;

/// The parameters that are read, each with the variable that gives its default.
const PARAMETERS: [(&str, &str); 14] = [
    ("host", "PGHOST"),
    ("port", "PGPORT"),
    ("user", "PGUSER"),
    ("dbname", "PGDATABASE"),
    ("password", "PGPASSWORD"),
    ("passfile", "PGPASSFILE"),
    ("sslmode", "PGSSLMODE"),
    ("sslrootcert", "PGSSLROOTCERT"),
    ("sslcert", "PGSSLCERT"),
    ("sslkey", "PGSSLKEY"),
    ("channel_binding", "PGCHANNELBINDING"),
    ("connect_timeout", "PGCONNECT_TIMEOUT"),
    ("application_name", "PGAPPNAME"),
    ("options", "PGOPTIONS"),
];

/// The weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub(super) enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum ChannelBinding {
    Disable,
    Prefer,
    Require,
}

#[derive(Clone)]
pub(super) enum Roots {
    File(PathBuf),
    System,
}

/// It has no `Debug`, because of the password.
#[derive(Clone)]
pub(crate) struct Address {
    /// A name, an address, or the folder of a Unix socket.
    pub(super) host: String,
    pub(super) port: u16,
    pub(super) user: String,
    pub(super) database: String,
    pub(super) password: Option<String>,
    pub(super) ssl_mode: SslMode,
    /// What the server's certificate must lead to, if it is checked.
    pub(super) roots: Option<Roots>,
    /// The files of the client's certificate and of its key.
    pub(super) identity: Option<(PathBuf, PathBuf)>,
    pub(super) channel_binding: ChannelBinding,
    pub(super) timeout: Duration,
    pub(super) application: String,
    pub(super) options: Option<String>,
}

fn refusal(cause: &str) -> Error {
    Error::bad_option(
        "postgres",
        format!("the database URL is not understood: {cause}"),
    )
}

fn malformed() -> Error {
    refusal(
        "expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any of @ / ? % in the password percent-encoded",
    )
}

impl Address {
    pub fn of(database: &Postgres) -> Result<Self> {
        Self::parse(&database.url, |name| std::env::var(name).ok())
    }

    fn parse(url: &str, variable: impl Fn(&str) -> Option<String>) -> Result<Self> {
        let url = url.trim();
        let after_scheme = url
            .strip_prefix("postgresql://")
            .or(url.strip_prefix("postgres://"));
        let given = after_scheme
            .map_or_else(|| parse_pairs(url), parse_url)
            .ok_or_else(malformed)?;

        let names = PARAMETERS.map(|(name, _)| name);
        if given.keys().any(|key| !names.contains(&key.as_str())) {
            return Err(refusal(&format!(
                "it has a parameter that is none of {}",
                names.join(", ")
            )));
        }
        let get = |wanted: &str| {
            let default = || variable(PARAMETERS.iter().find(|(name, _)| *name == wanted)?.1);
            let is_set = |value: &String| !value.is_empty();
            given
                .get(wanted)
                .cloned()
                .filter(is_set)
                .or_else(default)
                .filter(is_set)
        };
        let at_home = |name: &str| {
            Some(Path::new(&variable("HOME")?).join(name)).filter(|path| path.exists())
        };
        let file = |parameter, name| get(parameter).map(PathBuf::from).or_else(|| at_home(name));

        let roots = file("sslrootcert", ".postgresql/root.crt").map(|path| {
            if path == Path::new("system") {
                Roots::System
            } else {
                Roots::File(path)
            }
        });
        let usual_mode = if matches!(roots, Some(Roots::System)) {
            SslMode::VerifyFull
        } else {
            SslMode::Prefer
        };
        let ssl_mode = get("sslmode")
            .map_or(Ok(usual_mode), |mode| SslMode::from_str(&mode, false))
            .map_err(|_| {
                refusal(
                    "sslmode is one of disable, allow, prefer, require, verify-ca and verify-full",
                )
            })?;
        let roots = roots.or((ssl_mode == SslMode::VerifyFull).then_some(Roots::System));
        if ssl_mode == SslMode::VerifyCa && roots.is_none() {
            return Err(refusal("sslmode=verify-ca needs sslrootcert=FILE"));
        }

        let host = get("host").unwrap_or_else(default_host);
        if host.contains(',') {
            return Err(refusal("it must name one host"));
        }
        let user = get("user").or_else(|| {
            ["USER", "LOGNAME", "USERNAME"]
                .into_iter()
                .find_map(&variable)
        });
        let user = user.ok_or_else(|| refusal("it names no user"))?;
        let seconds = get("connect_timeout")
            .and_then(|seconds| seconds.parse::<u32>().ok())
            .filter(|seconds| *seconds > 0);

        let mut address = Self {
            host,
            port: get("port")
                .map_or(Ok(5432), |port| port.parse())
                .map_err(|_| malformed())?,
            database: get("dbname").unwrap_or_else(|| user.clone()),
            user,
            password: get("password"),
            ssl_mode,
            roots,
            identity: file("sslcert", ".postgresql/postgresql.crt")
                .zip(file("sslkey", ".postgresql/postgresql.key")),
            channel_binding: get("channel_binding")
                .map_or(Ok(ChannelBinding::Prefer), |mode| {
                    ChannelBinding::from_str(&mode, false)
                })
                .map_err(|_| refusal("channel_binding is one of disable, prefer and require"))?,
            timeout: Duration::from_secs(seconds.unwrap_or(10).into()),
            application: get("application_name").unwrap_or_else(|| "reelflow".into()),
            options: get("options"),
        };
        if address.password.is_none() {
            let text =
                file("passfile", ".pgpass").and_then(|path| std::fs::read_to_string(path).ok());
            address.password = text.and_then(|text| address.password_in(&text));
        }
        Ok(address)
    }

    pub(in crate::postgres) fn quoted_user(&self) -> String {
        postgres_protocol::escape::escape_identifier(&self.user)
    }

    pub(super) fn is_socket(&self) -> bool {
        self.host.starts_with('/')
    }

    /// From the first line of a password file, `host:port:database:user:password`, that fits.
    fn password_in(&self, text: &str) -> Option<String> {
        let host = if self.is_socket() {
            "localhost"
        } else {
            &self.host
        };
        let wanted = [host, &self.port.to_string(), &self.database, &self.user];

        text.lines().find_map(|line| {
            let (mut fields, mut chars) = (vec![String::new()], line.chars());
            while let Some(next) = chars.next() {
                match next {
                    ':' => fields.push(String::new()),
                    '\\' => fields.last_mut()?.extend(chars.next()),
                    other => fields.last_mut()?.push(other),
                }
            }
            let fits = fields
                .iter()
                .zip(wanted)
                .all(|(field, wanted)| field == "*" || field == wanted);
            fields.into_iter().nth(4).filter(|_| fits)
        })
    }
}

/// Debian's builds put the socket in the first folder, and PostgreSQL's own in the second.
fn default_host() -> String {
    let folder = ["/var/run/postgresql", "/tmp"]
        .into_iter()
        .find(|folder| cfg!(unix) && Path::new(folder).is_dir());
    folder.unwrap_or("localhost").into()
}

fn parse_url(url: &str) -> Option<BTreeMap<String, String>> {
    let (url, query) = url.split_once('?').unwrap_or((url, ""));
    let (authority, database) = url.split_once('/').unwrap_or((url, ""));
    let (account, place) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = account.split_once(':').unwrap_or((account, ""));
    let (host, port) = match place.strip_prefix('[') {
        Some(bracketed) => bracketed
            .split_once(']')
            .map(|(host, port)| (host, port.trim_start_matches(':')))?,
        None => place.split_once(':').unwrap_or((place, "")),
    };
    if database.contains('@') {
        return None;
    }

    let parts = [
        ("user", user),
        ("password", password),
        ("host", host),
        ("port", port),
        ("dbname", database),
    ];
    let parameters = query
        .split('&')
        .filter(|pair| !pair.is_empty())
        .map(|pair| pair.split_once('='));
    let decoded = |(key, value): (&str, &str)| {
        Some((
            key.to_owned(),
            percent_decode_str(value).decode_utf8().ok()?.into_owned(),
        ))
    };
    parts
        .into_iter()
        .map(Some)
        .chain(parameters)
        .map(|pair| decoded(pair?))
        .collect()
}

/// `host=db password='two words'`
fn parse_pairs(mut rest: &str) -> Option<BTreeMap<String, String>> {
    let mut pairs = BTreeMap::new();
    while !rest.is_empty() {
        let (key, after) = rest
            .split_once('=')
            .filter(|(key, _)| !key.contains("://"))?;
        let quoted = after.trim_start().strip_prefix('\'');
        let (mut value, mut chars) = (String::new(), quoted.unwrap_or(after.trim_start()).chars());

        loop {
            match (chars.next(), quoted) {
                (None, Some(_)) => return None,
                (None, None) | (Some('\''), Some(_)) => break,
                (Some(next), None) if next.is_whitespace() => break,
                (Some('\\'), _) => value.push(chars.next()?),
                (Some(next), _) => value.push(next),
            }
        }
        pairs.insert(key.trim().to_owned(), value);
        rest = chars.as_str().trim_start();
    }
    Some(pairs)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(url: &str) -> Result<Address> {
        Address::parse(url, |name| {
            (name == "PGPASSWORD").then(|| "from the variable".into())
        })
    }

    #[test]
    fn both_forms_are_read() {
        for (url, expected) in [
            (
                "postgresql://ann:p%40ss%2F@db:6432/shop",
                "ann p@ss/ db 6432 shop",
            ),
            (
                "postgres://ann:p@ss:x@[::1]:1/shop?sslmode=require",
                "ann p@ss:x ::1 1 shop",
            ),
            (
                "postgresql:///shop?host=/run/pg&user=ann",
                "ann from the variable /run/pg 5432 shop",
            ),
            (
                r"host=db user = ann password='it\'s two'",
                "ann it's two db 5432 ann",
            ),
        ] {
            let Address {
                user,
                password,
                host,
                port,
                database,
                ..
            } = parsed(url).unwrap();
            assert_eq!(
                format!("{user} {} {host} {port} {database}", password.unwrap()),
                expected
            );
        }
    }

    #[test]
    fn a_malformed_url_is_refused_without_its_password() {
        for url in [
            "postgresql://ann:12/secret@db/shop",
            "postgresql://ann:secret?x@db/shop",
            "postgresql://ann:1?secret=x@db/shop",
            "mysql://ann:secret@db/shop?a=b",
            "user=ann password=two secret=words",
            "user=ann password='secret",
        ] {
            let error = parsed(url).err().unwrap();
            assert!(!format!("{error} {error:?}").contains("secret"), "{error}");
        }
    }

    #[test]
    fn the_first_fitting_line_of_a_password_file_is_used() {
        let file = "# note\ndb:5432:other:ann:no\n*:*:shop:ann:a\\:b\n*:*:*:*:later";
        assert_eq!(
            parsed("postgresql://ann@db/shop")
                .unwrap()
                .password_in(file)
                .unwrap(),
            "a:b"
        );
    }
}
