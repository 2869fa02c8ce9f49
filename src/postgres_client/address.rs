//! Where a server is and how to sign in, as libpq's [parameters](super::parameters) say.

use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::ValueEnum;

use super::parameters::{Parameters, chosen, malformed, named, refusal};
use crate::error::Result;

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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, ValueEnum)]
pub(super) enum TlsVersion {
    #[value(name = "TLSv1")]
    V1_0,
    #[value(name = "TLSv1.1")]
    V1_1,
    #[value(name = "TLSv1.2")]
    V1_2,
    #[value(name = "TLSv1.3")]
    V1_3,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum ChannelBinding {
    Disable,
    Prefer,
    Require,
}

/// The ways of signing in that `require_auth` names.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Method {
    None,
    Password,
    Md5,
    #[value(name = "scram-sha-256")]
    Scram,
    Gss,
    Sspi,
    Oauth,
}

/// What `target_session_attrs` asks of the server.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(super) enum Target {
    Any,
    PreferStandby,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
}

#[derive(Clone)]
pub(super) enum Roots {
    File(PathBuf),
    System,
}

#[derive(Clone)]
pub(super) struct Tls {
    pub mode: SslMode,
    /// What the server's certificate must lead to, if it is checked.
    pub roots: Option<Roots>,
    /// The file of revoked certificates, and a folder of such files.
    pub revoked: (Option<PathBuf>, Option<PathBuf>),
    /// The files of the client's certificate and of its key.
    pub identity: Option<(PathBuf, PathBuf)>,
    pub versions: std::ops::RangeInclusive<TlsVersion>,
    pub sends_host_name: bool,
}

/// How the system finds out that a silent server is gone.
#[derive(Clone, Copy)]
pub(super) struct Keepalive {
    pub idle: Duration,
    pub interval: Duration,
    pub count: u32,
}

/// It has no `Debug`, because of the password.
#[derive(Clone)]
pub(crate) struct Address {
    /// A name, an address, or the folder of a Unix socket.
    pub(super) host: String,
    /// Where to connect without looking the host up.
    pub(super) host_address: Option<IpAddr>,
    pub(super) port: u16,
    pub(super) user: String,
    pub(super) database: String,
    pub(super) password: Option<String>,
    pub(super) tls: Tls,
    pub(super) channel_binding: ChannelBinding,
    /// The server may ask for no other.
    pub(super) methods: Vec<Method>,
    pub(super) target: Target,
    pub(super) timeout: Duration,
    pub(super) keepalive: Option<Keepalive>,
    /// How long sent data may go unacknowledged.
    pub(super) user_timeout: Option<Duration>,
    pub(super) application: String,
    pub(super) options: Option<String>,
}

/// To libpq, zero and less mean the default.
fn positive(given: &Parameters, name: &str) -> Result<Option<u32>> {
    let number = given.number::<i32>(name)?;
    Ok(number.filter(|number| *number > 0).map(i32::unsigned_abs))
}

fn seconds(given: &Parameters, name: &str, default: u32) -> Result<Duration> {
    Ok(Duration::from_secs(
        positive(given, name)?.unwrap_or(default).into(),
    ))
}

impl Tls {
    fn of(given: &Parameters) -> Result<Self> {
        let roots = given
            .file("sslrootcert", ".postgresql/root.crt")
            .map(|path| {
                if path == Path::new("system") {
                    Roots::System
                } else {
                    Roots::File(path)
                }
            });
        let trusts_system = matches!(roots, Some(Roots::System));
        let usual_mode = match given.get("requiressl") {
            _ if trusts_system => SslMode::VerifyFull,
            Some("1") => SslMode::Require,
            _ => SslMode::Prefer,
        };
        let mode = given.choice("sslmode")?.unwrap_or(usual_mode);
        if trusts_system && mode != SslMode::VerifyFull {
            return Err(refusal(
                "sslrootcert=system needs sslmode=verify-full, since anybody can get a certificate that the system trusts",
            ));
        }
        if mode == SslMode::VerifyCa && roots.is_none() {
            return Err(refusal("sslmode=verify-ca needs sslrootcert=FILE"));
        }

        let lowest = given
            .choice("ssl_min_protocol_version")?
            .unwrap_or(TlsVersion::V1_2);
        let highest = given
            .choice("ssl_max_protocol_version")?
            .unwrap_or(TlsVersion::V1_3);
        if highest < lowest.max(TlsVersion::V1_2) {
            return Err(refusal(format!(
                "{} must be at least TLSv1.2, and at least ssl_min_protocol_version",
                named("ssl_max_protocol_version")
            )));
        }

        let revoked = match given.get("sslcrldir") {
            Some(folder) => (given.get("sslcrl").map(PathBuf::from), Some(folder.into())),
            None => (given.file("sslcrl", ".postgresql/root.crl"), None),
        };
        let identity = given
            .file("sslcert", ".postgresql/postgresql.crt")
            .zip(given.file("sslkey", ".postgresql/postgresql.key"));
        Ok(Self {
            mode,
            roots: roots.or((mode == SslMode::VerifyFull).then_some(Roots::System)),
            revoked,
            identity: identity.filter(|_| given.get("sslcertmode") != Some("disable")),
            versions: lowest..=highest,
            sends_host_name: given.get("sslsni").is_none_or(|value| value == "1"),
        })
    }
}

impl Keepalive {
    fn of(given: &Parameters) -> Result<Option<Self>> {
        let keepalive = Self {
            idle: seconds(given, "keepalives_idle", 30)?,
            interval: seconds(given, "keepalives_interval", 10)?,
            count: positive(given, "keepalives_count")?.unwrap_or(3),
        };
        Ok((given.number("keepalives")? != Some(0)).then_some(keepalive))
    }
}

/// `require_auth` lists either the methods that are allowed or, each after `!`, those that are not.
fn allowed_methods(given: &Parameters) -> Result<Vec<Method>> {
    let (mut allowed, mut forbidden) = (Vec::new(), Vec::new());
    for item in given
        .get("require_auth")
        .into_iter()
        .flat_map(|list| list.split(','))
    {
        match item.strip_prefix('!') {
            Some(name) => forbidden.push(chosen::<Method>("require_auth", name)?),
            None => allowed.push(chosen("require_auth", item)?),
        }
    }

    if allowed.is_empty() {
        allowed.extend(
            Method::value_variants()
                .iter()
                .filter(|method| !forbidden.contains(method)),
        );
    } else if !forbidden.is_empty() {
        return Err(refusal(format!(
            "{} has methods both with and without !",
            named("require_auth")
        )));
    }
    Ok(allowed)
}

impl Address {
    pub fn of(url: &str) -> Result<Self> {
        Self::parse(url, &|name| std::env::var(name).ok())
    }

    fn parse(url: &str, variable: &dyn Fn(&str) -> Option<String>) -> Result<Self> {
        let given = &Parameters::gather(url, variable)?;
        let text = |name| given.get(name).map(str::to_owned);

        let host = text("host")
            .or_else(|| text("hostaddr"))
            .unwrap_or_else(default_host);
        if host.contains(',') {
            return Err(refusal("it must name one host"));
        }
        let host_address = given.get("hostaddr").map(str::parse).transpose();
        let user = text("user").or_else(|| {
            ["USER", "LOGNAME", "USERNAME"]
                .into_iter()
                .find_map(variable)
        });
        let user = user.ok_or_else(|| refusal("it names no user"))?;

        let mut address = Self {
            host,
            host_address: host_address
                .map_err(|_| refusal(format!("{} must be one IP address", named("hostaddr"))))?,
            port: given
                .number("port")
                .map_err(|_| malformed())?
                .unwrap_or(5432),
            database: text("dbname").unwrap_or_else(|| user.clone()),
            user,
            password: text("password"),
            tls: Tls::of(given)?,
            channel_binding: given
                .choice("channel_binding")?
                .unwrap_or(ChannelBinding::Prefer),
            methods: allowed_methods(given)?,
            target: given.choice("target_session_attrs")?.unwrap_or(Target::Any),
            timeout: seconds(given, "connect_timeout", 10)?,
            keepalive: Keepalive::of(given)?,
            user_timeout: positive(given, "tcp_user_timeout")?
                .map(|milliseconds| Duration::from_millis(milliseconds.into())),
            application: text("application_name")
                .or_else(|| text("fallback_application_name"))
                .unwrap_or_else(|| "reelflow".into()),
            options: text("options"),
        };
        // It has no effect on a connection by TCP.
        if address.is_socket() && given.get("requirepeer").is_some() {
            return Err(refusal(format!(
                "{} is not supported",
                named("requirepeer")
            )));
        }
        if address.password.is_none() {
            let file = given.file("passfile", ".pgpass");
            let text = file.and_then(|path| std::fs::read_to_string(path).ok());
            address.password = text.and_then(|text| address.password_in(&text));
        }
        Ok(address)
    }

    pub(crate) fn quoted_user(&self) -> String {
        postgres_protocol::escape::escape_identifier(&self.user)
    }

    /// The URL without its password and its parameters, for messages.
    pub fn public_url(&self) -> String {
        let Self {
            user,
            host,
            port,
            database,
            ..
        } = self;
        format!("postgresql://{user}@{host}:{port}/{database}")
    }

    pub(super) fn is_socket(&self) -> bool {
        self.host.starts_with('/') && self.host_address.is_none()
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

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(url: &str) -> Result<Address> {
        Address::parse(url, &|name| {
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
