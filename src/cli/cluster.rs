//! The flags that make a process part of a cluster.

use std::net::TcpListener;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};
use std::time::Duration;

use clap::{ArgMatches, Args};
use rand::RngExt;
use reelflow::{Cluster, Error, ReadOptions, Result};

use super::flags::positive;
use super::rejoin;

const SECRET_VARIABLE: &str = "REELFLOW_CLUSTER_SECRET";
/// Tells a process that `--local-processes` started its number and everybody's address.
const PLACE_VARIABLE: &str = "REELFLOW_LOCAL_PLACE";
/// timely's default.
const FIRST_PORT: usize = 2101;
const MAX_PROCESSES: usize = 1024;
/// A process that has lost a peer waits until it is told to stop.
const REJOIN_TIMEOUT: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Flags whose values may differ between processes. Input files are compared by content.
const MAY_DIFFER: &[&str] = &[
    "process",
    "processes",
    "workers",
    "hostfile",
    "secret_file",
    "connect_timeout",
    "quiet",
    "data",
    "ratings",
    "events",
    "titles",
    "tags",
    "updates",
    "store",
    "out",
    "changes",
    "follow",
    "report",
    "svg",
    "pairs",
    "queries",
    "preload",
    "config",
    "train_file",
    "test_file",
    "listen",
    "log",
    "tls_cert",
    "tls_key",
    "max_connections",
    "idle_timeout",
    // Only process 0 connects, and the others must not be sent its password.
    "postgres",
    "resync",
    "token_file",
    "read_token_file",
];

#[derive(Args, Clone, Debug)]
#[command(next_help_heading = "Cluster")]
pub(super) struct ClusterArgs {
    /// Number of processes; each is given the same command
    #[arg(short = 'n', long, global = true, default_value = "1", value_name = "N", value_parser = positive::<NonZeroUsize>)]
    processes: NonZeroUsize,
    /// This process's number, from 0; process 0 prints
    #[arg(
        short = 'p',
        long,
        global = true,
        default_value_t = 0,
        value_name = "I"
    )]
    process: usize,
    /// A HOST:PORT a line, for each process [default: 127.0.0.1:2101 and up]
    #[arg(short = 'h', long, global = true, value_name = "FILE")]
    hostfile: Option<PathBuf>,
    /// Start this many processes on this machine, to try a cluster out
    #[arg(long, global = true, value_name = "N", conflicts_with_all = ["processes", "process", "hostfile"])]
    #[arg(value_parser = positive::<NonZeroUsize>)]
    local_processes: Option<NonZeroUsize>,
    /// A file with the secret that all processes share [env: REELFLOW_CLUSTER_SECRET]
    #[arg(long, global = true, value_name = "FILE")]
    secret_file: Option<PathBuf>,
    /// How long to wait for the other processes
    #[arg(long, global = true, default_value = "60", value_name = "SECONDS", value_parser = seconds)]
    connect_timeout: Duration,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text
        .trim_end_matches('s')
        .parse()
        .ok()
        .filter(|seconds| (0.0..=1e7).contains(seconds));
    seconds
        .map(Duration::from_secs_f64)
        .ok_or("expected a number of seconds")
}

/// The command and its flags, as processes compare them.
pub(super) fn settings(matches: &ArgMatches) -> Vec<(String, String)> {
    let Some((command, flags)) = matches.subcommand() else {
        return Vec::new();
    };
    // Groups of flags have ids too, which are the names of their structs.
    let ids = flags
        .ids()
        .map(clap::Id::as_str)
        .filter(|id| !MAY_DIFFER.contains(id) && id.starts_with(char::is_lowercase));
    let settings = ids.map(|id| {
        let values: Vec<_> = flags
            .get_raw(id)
            .into_iter()
            .flatten()
            .map(|value| value.to_string_lossy())
            .collect();
        (
            format!(
                "{}{}",
                if id.len() == 1 { "-" } else { "--" },
                id.replace('_', "-")
            ),
            values.join(","),
        )
    });
    [("the command".to_owned(), command.to_owned())]
        .into_iter()
        .chain(settings)
        .collect()
}

/// The text of a file that holds a secret, or else of an environment variable.
pub(super) fn secret(file: Option<&Path>, variable: &str) -> Result<Option<String>> {
    let Some(file) = file else {
        return Ok(std::env::var(variable)
            .ok()
            .map(|text| text.trim().to_owned())
            .filter(|text| !text.is_empty()));
    };
    let text = ReadOptions::default().read_text(file)?.trim().to_owned();
    if text.is_empty() {
        Err(Error::in_input(file.display(), None, "the file is empty"))
    } else {
        Ok(Some(text))
    }
}

/// The processes that this one started. They end by themselves once it is gone.
#[derive(Default)]
pub(super) struct Children(Vec<Child>);

impl Drop for Children {
    fn drop(&mut self) {
        for child in &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

impl ClusterArgs {
    fn local_place(&self) -> Option<(usize, Vec<String>)> {
        let place = std::env::var(PLACE_VARIABLE)
            .ok()
            .filter(|_| self.local_processes.is_some())?;
        let mut words = place.split(' ');
        Some((
            words.next()?.parse().ok()?,
            words.map(str::to_owned).collect(),
        ))
    }

    pub fn is_cluster(&self) -> bool {
        self.local_processes.unwrap_or(self.processes).get() > 1
    }

    pub fn is_follower(&self) -> bool {
        self.process > 0 || self.local_place().is_some()
    }

    /// Whether the other processes exist only once this one starts them.
    pub fn starts_the_others(&self) -> bool {
        self.local_processes.is_some() && !self.is_follower()
    }

    /// Whether process 0 started this one, and so would start another in its place.
    pub fn is_started_by_first(&self) -> bool {
        self.local_place().is_some()
    }

    pub fn check(&self) -> Result<()> {
        if self.local_processes.unwrap_or(self.processes).get() > MAX_PROCESSES {
            return Err(Error::Usage(format!(
                "a cluster is limited to {MAX_PROCESSES} processes"
            )));
        }
        if self.process >= self.processes.get() {
            return Err(Error::Usage(format!(
                "-p {} needs -n {} or more",
                self.process,
                self.process.saturating_add(1)
            )));
        }
        Ok(())
    }

    pub fn files(&self) -> impl Iterator<Item = &Path> {
        self.hostfile
            .iter()
            .chain(&self.secret_file)
            .map(PathBuf::as_path)
    }

    /// This process's place, and the processes that it had to start.
    pub fn join(&self, settings: &[(String, String)]) -> Result<(Cluster, Children)> {
        let mut secret = secret(self.secret_file.as_deref(), SECRET_VARIABLE)?;
        let mut children = Children::default();
        let (process, addresses) = match (self.local_place(), self.local_processes) {
            (Some(place), _) => place,
            (None, Some(count)) => {
                let secret =
                    secret.get_or_insert_with(|| format!("{:x}", rand::rng().random::<u128>()));
                let failed = |error| {
                    Error::Failed(format!("the other processes could not be started: {error}"))
                };
                (
                    0,
                    start_local(count.get(), secret, &mut children).map_err(failed)?,
                )
            }
            (None, None) => (self.process, self.addresses()?),
        };

        let is_rejoining = rejoin::cause().is_some() && self.local_processes.is_none();
        let timeout = if is_rejoining {
            REJOIN_TIMEOUT
        } else {
            self.connect_timeout
        };
        let cluster = Cluster::new(process, addresses)
            .secret(secret)
            .connect_timeout(timeout);
        Ok((cluster.agreeing_on(settings.to_vec()), children))
    }

    fn addresses(&self) -> Result<Vec<String>> {
        let count = self.processes.get();
        let Some(file) = &self.hostfile else {
            return Ok((0..count)
                .map(|process| format!("127.0.0.1:{}", FIRST_PORT + process))
                .collect());
        };

        let text = ReadOptions::default().read_text(file)?;
        let lines = text
            .lines()
            .map(|line| line.split('#').next().unwrap_or_default().trim())
            .zip(1..);
        let addresses =
            lines
                .filter(|(line, _)| !line.is_empty())
                .take(count)
                .map(|(line, number)| {
                    let is_valid = line.rsplit_once(':').is_some_and(|(host, port)| {
                        !host.is_empty() && port.parse::<u16>().is_ok()
                    });
                    let address = is_valid.then(|| line.to_owned());
                    address.ok_or_else(|| {
                        Error::in_input(file.display(), Some(number), "expected HOST:PORT")
                    })
                });
        let addresses = addresses.collect::<Result<Vec<_>, _>>()?;
        if addresses.len() < count {
            let cause = format!(
                "-n {count} needs {count} addresses, not {}",
                addresses.len()
            );
            return Err(Error::in_input(file.display(), None, cause));
        }
        Ok(addresses)
    }
}

fn start_local(
    count: usize,
    secret: &str,
    children: &mut Children,
) -> std::io::Result<Vec<String>> {
    let listeners = (0..count)
        .map(|_| TcpListener::bind("127.0.0.1:0"))
        .collect::<std::io::Result<Vec<_>>>()?;
    let addresses = listeners
        .into_iter()
        .map(|free| Ok(free.local_addr()?.to_string()))
        .collect::<std::io::Result<Vec<_>>>()?;
    for process in 1..count {
        let mut command = std::process::Command::new(std::env::current_exe()?);
        command
            .args(std::env::args_os().skip(1))
            .env(SECRET_VARIABLE, secret)
            .env_remove(rejoin::VARIABLE);
        command.env(PLACE_VARIABLE, format!("{process} {}", addresses.join(" ")));
        // Process 0 speaks for all, and Ctrl-C reaches it alone.
        command
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        children.0.push(command.spawn()?);
    }
    Ok(addresses)
}
