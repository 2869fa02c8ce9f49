//! Gathers libpq's connection parameters from the URL, a service file and the environment, in that order of precedence.
//!
//! Every parameter that libpq knows is listed here, so that none is passed over by mistake. No message repeats a value or
//! an unknown name, since a malformed URL may have its password anywhere.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use clap::ValueEnum;
use percent_encoding::percent_decode_str;

use crate::error::{Error, Result};

#[derive(Clone, Copy)]
enum Support {
    /// The address reads it.
    Obeyed,
    /// It cannot make a connection less safe, or it belongs to a feature that is refused.
    Harmless,
    /// Any value but these is refused.
    Only(&'static [&'static str]),
}
use Support::{Harmless, Obeyed, Only};

/// Each parameter of libpq 18, with the variable that gives its default.
const PARAMETERS: &[(&str, Option<&str>, Support)] = &[
    ("host", Some("PGHOST"), Obeyed),
    ("hostaddr", Some("PGHOSTADDR"), Obeyed),
    ("port", Some("PGPORT"), Obeyed),
    ("user", Some("PGUSER"), Obeyed),
    ("dbname", Some("PGDATABASE"), Obeyed),
    ("password", Some("PGPASSWORD"), Obeyed),
    ("passfile", Some("PGPASSFILE"), Obeyed),
    ("service", Some("PGSERVICE"), Obeyed),
    ("options", Some("PGOPTIONS"), Obeyed),
    ("application_name", Some("PGAPPNAME"), Obeyed),
    ("fallback_application_name", None, Obeyed),
    ("connect_timeout", Some("PGCONNECT_TIMEOUT"), Obeyed),
    ("keepalives", None, Obeyed),
    ("keepalives_idle", None, Obeyed),
    ("keepalives_interval", None, Obeyed),
    ("keepalives_count", None, Obeyed),
    ("tcp_user_timeout", None, Obeyed),
    ("target_session_attrs", Some("PGTARGETSESSIONATTRS"), Obeyed),
    ("require_auth", Some("PGREQUIREAUTH"), Obeyed),
    ("requirepeer", Some("PGREQUIREPEER"), Obeyed),
    ("channel_binding", Some("PGCHANNELBINDING"), Obeyed),
    ("sslmode", Some("PGSSLMODE"), Obeyed),
    ("requiressl", Some("PGREQUIRESSL"), Obeyed),
    ("sslrootcert", Some("PGSSLROOTCERT"), Obeyed),
    ("sslcrl", Some("PGSSLCRL"), Obeyed),
    ("sslcrldir", Some("PGSSLCRLDIR"), Obeyed),
    ("sslcert", Some("PGSSLCERT"), Obeyed),
    ("sslkey", Some("PGSSLKEY"), Obeyed),
    ("sslsni", Some("PGSSLSNI"), Obeyed),
    (
        "ssl_min_protocol_version",
        Some("PGSSLMINPROTOCOLVERSION"),
        Obeyed,
    ),
    (
        "ssl_max_protocol_version",
        Some("PGSSLMAXPROTOCOLVERSION"),
        Obeyed,
    ),
    (
        "sslcertmode",
        Some("PGSSLCERTMODE"),
        Only(&["allow", "disable"]),
    ),
    (
        "sslnegotiation",
        Some("PGSSLNEGOTIATION"),
        Only(&["postgres"]),
    ),
    (
        "gssencmode",
        Some("PGGSSENCMODE"),
        Only(&["disable", "prefer"]),
    ),
    (
        "min_protocol_version",
        Some("PGMINPROTOCOLVERSION"),
        Only(&["3.0"]),
    ),
    ("replication", None, Only(&[])),
    ("scram_client_key", None, Only(&[])),
    ("scram_server_key", None, Only(&[])),
    ("sslkeylogfile", None, Only(&[])),
    ("client_encoding", Some("PGCLIENTENCODING"), Harmless),
    ("load_balance_hosts", Some("PGLOADBALANCEHOSTS"), Harmless),
    (
        "max_protocol_version",
        Some("PGMAXPROTOCOLVERSION"),
        Harmless,
    ),
    ("sslcompression", Some("PGSSLCOMPRESSION"), Harmless),
    ("sslpassword", None, Harmless),
    ("krbsrvname", Some("PGKRBSRVNAME"), Harmless),
    ("gsslib", Some("PGGSSLIB"), Harmless),
    ("gssdelegation", Some("PGGSSDELEGATION"), Harmless),
    ("oauth_issuer", None, Harmless),
    ("oauth_client_id", None, Harmless),
    ("oauth_client_secret", None, Harmless),
    ("oauth_scope", None, Harmless),
];

pub(super) fn refusal(cause: impl std::fmt::Display) -> Error {
    Error::bad_option(
        "postgres",
        format!("the database URL is not understood: {cause}"),
    )
}

pub(super) fn malformed() -> Error {
    refusal(
        "expected postgresql://USER:PASSWORD@HOST:PORT/DATABASE, with any of @ / ? % in the password percent-encoded",
    )
}

/// Names a parameter together with its variable, since the user may not know which of the two set it.
pub(super) fn named(parameter: &str) -> String {
    let variable = PARAMETERS.iter().find(|(name, ..)| *name == parameter);
    match variable.and_then(|(_, variable, _)| *variable) {
        Some(variable) => format!("{parameter} ({variable})"),
        None => parameter.to_owned(),
    }
}

/// No value is empty. It has no `Debug`, because of the password.
pub(super) struct Parameters {
    values: BTreeMap<String, String>,
    home: Option<PathBuf>,
}

impl Parameters {
    pub fn gather(url: &str, variable: &dyn Fn(&str) -> Option<String>) -> Result<Self> {
        let url = url.trim();
        let after_scheme = url
            .strip_prefix("postgresql://")
            .or(url.strip_prefix("postgres://"));
        let given = after_scheme
            .map_or_else(|| parse_pairs(url), parse_url)
            .ok_or_else(malformed)?;
        let variable = |name: &str| variable(name).filter(|value| !value.is_empty());

        let mut parameters = Self {
            values: BTreeMap::new(),
            home: variable("HOME").map(PathBuf::from),
        };
        parameters.fill(given)?;
        let service = parameters.get("service").map(str::to_owned);
        if let Some(service) = service.or_else(|| variable("PGSERVICE")) {
            parameters.fill(parameters.of_service(&service, &variable)?)?;
        }
        parameters.fill(
            PARAMETERS.iter().filter_map(|(name, default, _)| {
                Some(((*name).to_owned(), variable((*default)?)?))
            }),
        )?;

        parameters.refuse_unsupported().map(|()| parameters)
    }

    /// Takes the values of those parameters that have none yet.
    fn fill(&mut self, values: impl IntoIterator<Item = (String, String)>) -> Result<()> {
        for (name, value) in values {
            if !PARAMETERS.iter().any(|(known, ..)| *known == name) {
                return Err(refusal("it has a parameter that psql does not know either"));
            }
            if !value.is_empty() {
                self.values.entry(name).or_insert(value);
            }
        }
        Ok(())
    }

    fn refuse_unsupported(&self) -> Result<()> {
        for (name, _, support) in PARAMETERS {
            match (support, self.get(name)) {
                (Only([]), Some(_)) => {
                    return Err(refusal(format!("{} is not supported", named(name))));
                }
                (Only(values), Some(value)) if !values.contains(&value) => {
                    return Err(refusal(format!(
                        "{} is supported only as {}",
                        named(name),
                        values.join(" or ")
                    )));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Reads the section of the user's service file, or else of the system's.
    fn of_service(
        &self,
        service: &str,
        variable: &dyn Fn(&str) -> Option<String>,
    ) -> Result<Vec<(String, String)>> {
        let own = variable("PGSERVICEFILE").map(PathBuf::from);
        // Debian's builds look in the first folder, and Red Hat's in the second.
        let folders = variable("PGSYSCONFDIR").map_or_else(
            || {
                vec![
                    "/etc/postgresql-common".into(),
                    "/etc/sysconfig/pgsql".into(),
                ]
            },
            |folder| vec![folder],
        );
        let of_system = folders
            .iter()
            .map(|folder| Path::new(folder).join("pg_service.conf"))
            .filter(|path| path.exists());

        for path in own
            .or_else(|| self.at_home(".pg_service.conf"))
            .into_iter()
            .chain(of_system)
        {
            let in_file = |cause: &dyn std::fmt::Display| {
                refusal(format!("{}: {}: {cause}", named("service"), path.display()))
            };
            let text = std::fs::read_to_string(&path).map_err(|error| in_file(&error))?;
            if let Some(pairs) = section(&text, service) {
                return pairs.map_err(|line| in_file(&format!("line {line} is not NAME=VALUE")));
            }
        }
        Err(refusal(format!(
            "no service file has the {}",
            named("service")
        )))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.values.get(name).map(String::as_str)
    }

    fn at_home(&self, name: &str) -> Option<PathBuf> {
        Some(self.home.as_ref()?.join(name)).filter(|path| path.exists())
    }

    /// The file that the parameter names, or else the usual one in the home folder if it is there.
    pub fn file(&self, name: &str, usual: &str) -> Option<PathBuf> {
        self.get(name)
            .map(PathBuf::from)
            .or_else(|| self.at_home(usual))
    }

    pub fn number<T: FromStr>(&self, name: &str) -> Result<Option<T>> {
        let parsed = self.get(name).map(|text| text.trim().parse()).transpose();
        parsed.map_err(|_| refusal(format!("{} must be a whole number", named(name))))
    }

    pub fn choice<T: ValueEnum>(&self, name: &str) -> Result<Option<T>> {
        self.get(name).map(|text| chosen(name, text)).transpose()
    }
}

/// Reads one of the values that a parameter can have.
pub(super) fn chosen<T: ValueEnum>(name: &str, text: &str) -> Result<T> {
    T::from_str(text, true).map_err(|_| {
        let values = T::value_variants().iter().filter_map(T::to_possible_value);
        let values: Vec<String> = values.map(|value| value.get_name().to_owned()).collect();
        refusal(format!("{} is one of {}", named(name), values.join(", ")))
    })
}

/// The pairs under `[service]`, or the number of a line there that is not one.
fn section(text: &str, service: &str) -> Option<Result<Vec<(String, String)>, usize>> {
    let heading = format!("[{service}]");
    let mut lines = text.lines().map(str::trim).zip(1_usize..);
    lines.find(|(line, _)| line.starts_with(&heading))?;

    let pairs = lines
        .take_while(|(line, _)| !line.starts_with('['))
        .filter(|(line, _)| !line.is_empty() && !line.starts_with('#'))
        .map(|(line, number)| {
            let (name, value) = line.split_once('=').ok_or(number)?;
            Ok((name.to_owned(), value.to_owned()))
        });
    Some(pairs.collect())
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
    let decoded = |pair: (&str, &str)| {
        // libpq takes this spelling of JDBC's in a URL.
        let (key, value) = if pair == ("ssl", "true") {
            ("sslmode", "require")
        } else {
            pair
        };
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
