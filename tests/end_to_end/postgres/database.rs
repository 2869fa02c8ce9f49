//! A PostgreSQL server on a loopback port, and the ways in which reelflow is compared with it.

use std::io::{BufRead, BufReader, Write};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::support::{Outcome, ROOT, Running, Scratch, Server, eventually};

pub const TABLES: &str = "
    CREATE TABLE movies (id int PRIMARY KEY, title text, genres text[]);
    CREATE TABLE ratings (id bigserial PRIMARY KEY, user_id int, movie_id int, rating numeric(2, 1), created_at timestamptz DEFAULT now());
    INSERT INTO movies VALUES (1, 'Alien (1979)', '{Horror,Sci-Fi}'), (2, 'Heat (1995)', '{Crime}');
    INSERT INTO ratings (user_id, movie_id, rating) VALUES (1, 1, 4), (2, 1, 5), (2, 2, 3);";

/// Makes `:name` stand for the publication's name in the statements after it.
pub const PUBLICATION: &str = "SELECT pubname AS name FROM pg_publication \\gset\n";

pub struct Database {
    pub scratch: Scratch,
    folder: tempfile::TempDir,
    pub port: String,
}

/// Debian keeps the server's programs off the path.
fn programs() -> PathBuf {
    let newest = || {
        let versions = std::fs::read_dir("/usr/lib/postgresql")
            .expect("install PostgreSQL, or set REELFLOW_TEST_POSTGRES");
        versions
            .map(|version| version.unwrap().path().join("bin"))
            .max()
            .unwrap()
    };
    std::env::var_os("REELFLOW_TEST_POSTGRES").map_or_else(newest, PathBuf::from)
}

impl Database {
    pub fn with(sql: &str) -> Self {
        Self::configured("", sql)
    }

    /// `settings` are lines of `postgresql.conf`.
    pub fn configured(settings: &str, sql: &str) -> Self {
        Self::initialised("UTF8", settings, sql)
    }

    pub fn initialised(encoding: &str, settings: &str, sql: &str) -> Self {
        let scratch = Scratch::new();
        let port = scratch.hostfile(1)[0].split(':').nth(1).unwrap().to_owned();
        let database = Self {
            scratch,
            folder: tempfile::tempdir().unwrap(),
            port,
        };

        let folder = database.folder.path().display();
        database
            .scratch
            .run_line(&format!("[ $(id -u) != 0 ] || chown nobody {folder}"))
            .ends(0, "");
        let usual = format!(
            "port = {}\nlisten_addresses = '127.0.0.1'\nunix_socket_directories = '{folder}'\nfsync = off\nwal_level = logical\npassword_encryption = scram-sha-256",
            database.port
        );
        database
            .as_owner(&format!(
                "$BIN/initdb --no-sync -A trust -U postgres -E {encoding} --locale C"
            ))
            .ends(0, "");
        let file = database.path("postgresql.conf");
        writeln!(
            std::fs::File::options().append(true).open(file).unwrap(),
            "{usual}\n{settings}"
        )
        .unwrap();

        database.control("start");
        database.sql(sql);
        database
    }

    /// In the server's data folder.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join("data").join(name)
    }

    /// The server refuses to run as root. `$BIN` is the folder of its programs.
    pub fn as_owner(&self, line: &str) -> Outcome {
        let prefix =
            "$([ $(id -u) != 0 ] || echo setpriv --reuid nobody --regid nogroup --clear-groups)";
        let (folder, programs) = (self.folder.path().display(), programs());
        self.scratch.run_line(&format!(
            "cd {folder}; export PGDATA={folder}/data BIN={}; {prefix} {line}",
            programs.display()
        ))
    }

    pub fn control(&self, action: &str) {
        self.as_owner(&format!("$BIN/pg_ctl -w -l log {action}"))
            .ends(0, "");
    }

    pub fn url(&self) -> String {
        self.url_of("postgres")
    }

    pub fn url_of(&self, account: &str) -> String {
        format!("postgresql://{account}@127.0.0.1:{}/postgres", self.port)
    }

    /// Reads statements from its standard input.
    pub fn session(&self) -> Command {
        let mut psql = Command::new(programs().join("psql"));
        psql.args(["-XqAt", "-U", "postgres", "-p", &self.port, "-h"])
            .arg(self.folder.path())
            .stdin(Stdio::piped());
        psql.current_dir(self.scratch.path(""))
            .env("PGCLIENTENCODING", "UTF8");
        psql
    }

    pub fn attempt(&self, sql: &str, flags: &[&str]) -> Outcome {
        let mut command = self.session();
        command.args(flags);
        let mut psql = Running::start(command);
        let _ = psql
            .0
            .as_mut()
            .unwrap()
            .stdin
            .take()
            .unwrap()
            .write_all(sql.as_bytes());
        psql.wait()
    }

    #[track_caller]
    pub fn sql(&self, sql: &str) -> String {
        self.attempt(sql, &["-v", "ON_ERROR_STOP=1"])
            .ends(0, "")
            .out
            .trim()
            .to_owned()
    }

    /// The major version.
    pub fn version(&self) -> u32 {
        self.sql("SELECT current_setting('server_version_num')::int / 10000")
            .parse()
            .unwrap()
    }

    /// Runs these statements in a transaction, which stays open until the result is dropped.
    pub fn hold(&self, sql: &str) -> Running {
        let mut open = Running::start(self.session());
        let psql = open.0.as_mut().unwrap();
        writeln!(psql.stdin.as_mut().unwrap(), "BEGIN; {sql}; SELECT 'held';").unwrap();
        let mut lines = BufReader::new(psql.stdout.as_mut().unwrap()).lines();
        assert!(lines.any(|line| line.unwrap() == "held"));
        open
    }

    /// Waits until the statement no longer fails.
    pub fn until_it_works(&self, sql: &str) {
        eventually(|| {
            (self.attempt(sql, &["-v", "ON_ERROR_STOP=1"]).status == Some(0)).then_some(())
        });
    }

    /// The numbers of slots and of publications.
    pub fn traces(&self) -> String {
        self.sql("SELECT (SELECT count(*) FROM pg_replication_slots), (SELECT count(*) FROM pg_publication)")
    }

    /// The arguments with which `serve` follows it.
    pub fn flags(&self, more: &str) -> String {
        format!(
            "--postgres {} --store store --train most-rated {more}",
            self.url()
        )
    }

    pub fn serve(&self, more: &str) -> Server {
        Server::start(&self.scratch, &self.flags(more))
    }

    #[track_caller]
    pub fn refuses(&self, more: &str, saying: &str) -> String {
        self.refuses_as(&self.url(), more, saying)
    }

    /// Also checks that the database is as it was.
    #[track_caller]
    pub fn refuses_as(&self, url: &str, more: &str, saying: &str) -> String {
        let before = self.traces();
        let line = format!(
            "timeout 100 reelflow serve --listen 127.0.0.1:0 --store store --postgres '{url}' {more}"
        );
        let outcome = self.scratch.run_line(&line).ends(2, saying);
        assert_eq!(self.traces(), before);
        outcome.err
    }

    pub fn position(&self) -> u64 {
        self.sql("SELECT pg_current_wal_flush_lsn() - '0/0'")
            .parse()
            .unwrap()
    }

    #[track_caller]
    pub fn wait_for(&self, server: &Server) {
        let end = self.position();
        eventually(|| {
            assert_ne!(
                status(server)["postgres_state"],
                "stopped",
                "{}",
                status(server)
            );
            (server.metric("postgres_position_bytes") >= end).then_some(())
        });
    }

    /// Runs the statements, and returns each title's name, number of ratings and average once the server has them.
    #[track_caller]
    pub fn after(&self, server: &Server, sql: &str) -> Vec<String> {
        self.sql(sql);
        self.wait_for(server);
        averages(server)
    }

    /// The served views, the store and a fresh snapshot all equal a run on files that `psql` exports with these queries.
    #[track_caller]
    pub fn assert_equal(&self, server: &Server, tables: &str, exports: &[(&str, &str)]) {
        self.wait_for(server);
        let mut files = String::new();
        for (role, query) in exports {
            self.sql(&format!(
                "\\copy ({query}) TO '{role}.csv' (FORMAT csv, HEADER)"
            ));
            files += &format!(" --{role} {role}.csv");
        }

        let scratch = &self.scratch;
        for command in [
            "averages",
            "years",
            "genres",
            "buckets",
            "trending -k 1000",
            "contrarians",
            "recommend --all-users --model sequence",
        ] {
            let expected = scratch.json(&format!("{command} {files}"));
            assert_eq!(
                scratch.json(&format!("{command} --store store")),
                expected,
                "{command} of the store"
            );
            assert_eq!(
                scratch.json(&format!("{command} --postgres {} {tables}", self.url())),
                expected,
                "{command} of a snapshot"
            );
        }

        let fresh = Server::start(scratch, &format!("{files} --train most-rated"));
        let users = (1..=12)
            .flat_map(|user| ["ratings", "events"].map(|kind| format!("users/{user}/{kind}")));
        for path in [
            "titles?limit=1000",
            "years",
            "genres",
            "popular?min-ratings=1",
            "trending?k=1000",
        ]
        .map(String::from)
        .into_iter()
        .chain(users)
        {
            let [live, expected] = [server, &fresh].map(|server| {
                server.send(&format!("GET /v1/{path}"), &[], "").json()["rows"].clone()
            });
            assert_eq!(live, expected, "{path}");
        }
        for count in ["ratings", "actions", "events", "titles", "users"] {
            assert_eq!(server.metric(count), fresh.metric(count), "{count}");
        }
    }
}

impl Drop for Database {
    fn drop(&mut self) {
        self.as_owner("$BIN/pg_ctl -m immediate stop");
    }
}

pub fn case(file: &str) -> String {
    std::fs::read_to_string(format!("{ROOT}/tests/fixtures/postgres/{file}")).unwrap()
}

/// The statements at the end of a refusal.
pub fn remedy(refusal: &str) -> &str {
    refusal.rsplit_once("run: ").unwrap().1
}

/// Waits for these [`averages`], since a change that the stream does not tell shows only after the next look at the tables.
#[track_caller]
pub fn comes_to(server: &Server, expected: &[&str]) {
    eventually(|| {
        assert_ne!(
            status(server)["postgres_state"],
            "stopped",
            "{}",
            status(server)
        );
        (averages(server) == expected).then_some(())
    });
}

pub fn status(server: &Server) -> Value {
    server.rows("/v1/status").remove(0)
}

pub fn averages(server: &Server) -> Vec<String> {
    let line = |row: &Value| {
        format!(
            "{} {} {}",
            row["title"].as_str().unwrap(),
            row["ratings"],
            row["average"]
        )
    };
    server.rows("/v1/titles").iter().map(line).collect()
}

/// Why it stopped following, once it has.
pub fn stop_reason(server: &Server) -> String {
    eventually(|| Some(status(server)).filter(|status| status["postgres_state"] == "stopped"))["postgres_error"].as_str().unwrap().into()
}
