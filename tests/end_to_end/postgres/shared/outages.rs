//! Three instances behind nginx, set up as the manual says, while things fail.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::time::Duration;

use rand::RngExt;
use rand::seq::SliceRandom;

use super::{agreed, on_duty, readiness};
use crate::postgres::database::Database;
use crate::proxy::Nginx;
use crate::support::http::{Connection, Response};
use crate::support::{ROOT, Server, eventually, seeded};

const FLAGS: &str = "data/sample -w 1 --train ials --rank 2 --iterations 1 --retrain-every 200 --scale 0.5..5 --budget 1";
/// With this many, compactions come while the test runs.
const BATCH_ROWS: u64 = 50;
const RELEASES_IN_BUDGET: usize = 8;

struct Site {
    servers: Vec<Server>,
    nginx: Nginx,
    database: Database,
}

impl Site {
    fn start() -> Self {
        let database = Database::plain();
        let addresses = database.scratch.hostfile(3);
        let servers = addresses
            .iter()
            .map(|address| serve(&database, address))
            .collect();

        let page = std::fs::read_to_string(format!("{ROOT}/docs/deploying.md")).unwrap();
        let mut example = page
            .split("```nginx\n")
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
            .to_owned();
        for (number, address) in (1..).zip(&addresses) {
            example = example.replace(&format!("10.0.0.{number}:7878"), address);
        }
        let (upstream, rest) = example.split_once("server {").unwrap();
        let location = &rest[rest.find("location").unwrap()..rest.rfind('}').unwrap()];
        Self {
            nginx: Nginx::configured(&database.scratch, upstream, location),
            servers,
            database,
        }
    }

    /// `end` is given the running instance.
    fn restart(&mut self, place: usize, end: impl FnOnce(Server)) {
        let old = self.servers.remove(place);
        let address = old.address.clone();
        end(old);
        self.servers.insert(place, serve(&self.database, &address));
    }
}

fn serve(database: &Database, address: &str) -> Server {
    Server::start_line(
        &database.scratch,
        &format!(
            "exec reelflow serve --listen {address} --store {} {FLAGS}",
            database.url()
        ),
    )
}

#[derive(Default)]
struct Clients {
    acknowledged: AtomicU64,
    failures: AtomicU64,
    is_over: AtomicBool,
}

impl Clients {
    fn send(&self, address: &str, line: &str, headers: &[&str], body: &str) -> Option<Response> {
        let response = Connection::open(address)
            .and_then(|mut connection| connection.send(line, headers, body))
            .ok();
        let response = response.filter(|response| response.status < 500);
        self.failures
            .fetch_add(u64::from(response.is_none()), SeqCst);
        response
    }

    /// Each batch is a new user's events, with no times, so one that was applied twice would add events or an epoch. Returns the epochs.
    fn write(&self, address: &str, client: usize) -> Vec<u64> {
        let mut epochs = Vec::new();
        while !self.is_over.load(SeqCst) {
            let user = format!("c{client}-{}", epochs.len());
            let body = (1..=BATCH_ROWS).fold("op,user,title,type\n".to_owned(), |rows, title| {
                format!("{rows}event,{user},{title},view\n")
            });
            let response = eventually(|| {
                self.send(
                    address,
                    "POST /v1/updates",
                    &[&format!("Idempotency-Key: {user}")],
                    &body,
                )
            });
            let epoch = response.json()["epoch"]
                .as_u64()
                .unwrap_or_else(|| panic!("{}", response.body));
            self.acknowledged.fetch_add(1, SeqCst);
            epochs.push(epoch);

            let own = eventually(|| {
                self.send(
                    address,
                    &format!("GET /v1/users/{user}/events?min-epoch={epoch}"),
                    &[],
                    "",
                )
            });
            assert_eq!(
                own.json()["rows"].as_array().map(Vec::len),
                Some(BATCH_ROWS as usize),
                "{}",
                own.body
            );
            std::thread::sleep(Duration::from_millis(30));
        }
        epochs
    }

    /// Returns the different releases that it was given.
    fn release(&self, address: &str) -> Vec<String> {
        let mut releases = Vec::new();
        while !self.is_over.load(SeqCst) {
            let response = self.send(address, "POST /v1/private-averages?epsilon=0.125", &[], "");
            releases.extend(
                response
                    .filter(|response| response.status == 200)
                    .map(|response| response.json()["rows"].to_string()),
            );
            std::thread::sleep(Duration::from_secs(2));
        }
        releases
    }

    fn wait_for_progress(&self, batches: u64) {
        let goal = self.acknowledged.load(SeqCst) + batches;
        eventually(|| (self.acknowledged.load(SeqCst) >= goal).then_some(()));
    }
}

/// Also when the test fails, so that the clients end.
struct EndsClients<'a>(&'a Clients);

impl Drop for EndsClients<'_> {
    fn drop(&mut self) {
        self.0.is_over.store(true, SeqCst);
    }
}

/// Runs the clients while `disturb` does, checks the outcome, and returns how many requests failed.
fn under_load(site: &mut Site, disturb: impl FnOnce(&mut Site, &Clients)) -> u64 {
    let (clients, address) = (&Clients::default(), &site.nginx.address.clone());
    let (mut epochs, releases) = std::thread::scope(|scope| {
        let writers = [0, 1, 2].map(|client| scope.spawn(move || clients.write(address, client)));
        let releasers = [(); 2].map(|()| scope.spawn(|| clients.release(address)));
        let end = EndsClients(clients);
        disturb(site, clients);
        drop(end);
        (
            writers.map(|writer| writer.join().unwrap()).concat(),
            releasers.map(|releaser| releaser.join().unwrap()).concat(),
        )
    });

    epochs.sort_unstable();
    let batches = epochs.len() as u64;
    assert_eq!(epochs, Vec::from_iter(1..=batches));
    let paths = [
        "titles?limit=1000",
        "trending",
        "days",
        "models",
        "users/c0-0/recommendations?model=ials",
        "users/1/recommendations?model=ials",
    ];
    assert_eq!(agreed(&site.servers, &paths)[0]["epoch"], batches);
    assert_eq!(site.servers[0].metric("events"), batches * BATCH_ROWS);
    site.database.assert_verified();

    let paid_for: usize = site
        .database
        .sql("SELECT count(*) FROM reelflow.releases")
        .parse()
        .unwrap();
    assert!(
        (1..=paid_for).contains(&BTreeSet::from_iter(releases).len())
            && paid_for <= RELEASES_IN_BUDGET
    );
    clients.failures.load(SeqCst)
}

#[derive(Clone, Copy)]
enum Mishap {
    Kill,
    Freeze,
    RestartDatabase,
}

#[test]
#[ignore = "needs PostgreSQL and nginx"]
fn kills_freezes_and_restarts_of_the_database_lose_and_double_nothing() {
    // The variable gives other orders and moments.
    let mut random =
        seeded(std::env::var("REELFLOW_TEST_SEED").map_or(28, |seed| seed.parse().unwrap()));
    let mut mishaps = [
        (Mishap::Kill, true),
        (Mishap::Kill, false),
        (Mishap::Freeze, true),
        (Mishap::Freeze, false),
        (Mishap::RestartDatabase, false),
    ];
    mishaps.shuffle(&mut random);

    let site = &mut Site::start();
    under_load(site, |site, clients| {
        for (mishap, strikes_upkeep) in mishaps {
            clients.wait_for_progress(random.random_range(80..120));
            let place = (on_duty(&site.servers)
                + if strikes_upkeep {
                    0
                } else {
                    random.random_range(1..3)
                })
                % 3;
            match mishap {
                Mishap::Kill => site.restart(place, drop),
                Mishap::Freeze => {
                    let frozen = site.servers.remove(place);
                    frozen.process.signal("STOP");
                    on_duty(&site.servers);
                    clients.wait_for_progress(20);
                    frozen.process.signal("CONT");
                    site.servers.insert(place, frozen);
                }
                Mishap::RestartDatabase => site.database.control("-m immediate restart"),
            }
        }
        clients.wait_for_progress(20);
        eventually(|| {
            (site
                .database
                .sql("SELECT checkpoint_epoch > 0 FROM reelflow.facts")
                == "t")
                .then_some(())
        });
    });
    eventually(|| {
        site.servers
            .iter()
            .all(|server| readiness(server).1 == "ready\n")
            .then_some(())
    });
}

#[test]
#[ignore = "needs PostgreSQL and nginx"]
fn a_rolling_restart_fails_no_request() {
    let failures = under_load(&mut Site::start(), |site, clients| {
        for place in [0, 1, 2, 0, 1, 2] {
            clients.wait_for_progress(15);
            site.restart(place, |server| drop(server.stop()));
        }
        clients.wait_for_progress(15);
    });
    assert_eq!(failures, 0);
}
