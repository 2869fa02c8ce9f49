//! The service behind a real nginx on loopback.

use crate::subscribers::next_field;
use crate::support::http::Connection;
use crate::support::{ROOT, Running, Scratch, Server, eventually};

const BATCH: &str = "1,1,4,1000000000\n";

pub struct Nginx {
    _process: Running,
    pub address: String,
}

impl Nginx {
    /// `location` passes requests to `127.0.0.1:7878`, for which the server's address is put in.
    pub fn start(scratch: &Scratch, server: &Server, location: &str) -> Self {
        Self::configured(
            scratch,
            "",
            &location.replace("127.0.0.1:7878", &server.address),
        )
    }

    /// `upstream` stands beside the `server` block, and `location` in it.
    pub fn configured(scratch: &Scratch, upstream: &str, location: &str) -> Self {
        let (address, folder) = (scratch.hostfile(1).remove(0), scratch.path(""));
        let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
            .map(|kind| format!("{kind}_temp_path {kind};"));
        scratch.write(
            "nginx.conf",
            format!(
                "daemon off; master_process off; pid nginx.pid; events {{}} http {{ access_log off; {} {upstream} server {{ listen {address}; {location} }} }}",
                paths.concat()
            ),
        );
        let process = Running::start(scratch.shell(&format!(
            "PATH=$PATH:/usr/sbin exec nginx -e nginx.log -p {} -c nginx.conf",
            folder.display()
        )));
        eventually(|| Connection::open(&address).ok());
        Self {
            _process: process,
            address,
        }
    }

    fn status(&self, line: &str, headers: &[&str]) -> u16 {
        Connection::open(&self.address)
            .unwrap()
            .send(line, headers, BATCH)
            .unwrap()
            .status
    }
}

pub const DEFAULTS: &str = "location / { proxy_pass http://127.0.0.1:7878; }";

#[test]
#[ignore = "needs nginx"]
fn with_the_defaults_changes_arrive_at_once_a_page_can_write_and_the_log_warns() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "");
    let nginx = Nginx::start(&scratch, &server, DEFAULTS);

    let mut changes = Connection::open(&nginx.address).unwrap();
    changes
        .stream
        .get_ref()
        .set_read_timeout(Some(std::time::Duration::from_secs(50)))
        .unwrap();
    changes.send("GET /v1/changes", &[], "").unwrap();
    assert_eq!(next_field(&mut changes, "id"), "0");

    let origin = format!("Origin: http://{}", nginx.address);
    for (headers, expected) in [
        (&[&*origin, "Sec-Fetch-Site: same-origin"][..], 200),
        (&[&origin, "X-Requested-With: reelflow"], 200),
        (
            &["Origin: http://127.0.0.1:1", "Sec-Fetch-Site: same-site"],
            403,
        ),
        (&["Origin: http://other.example"], 403),
    ] {
        assert_eq!(
            nginx.status("POST /v1/updates", headers),
            expected,
            "{headers:?}"
        );
    }
    assert_eq!([(); 2].map(|()| next_field(&mut changes, "id")), ["1", "2"]);
    assert_eq!(server.stop().err.matches("no token is set").count(), 1);
}

#[test]
#[ignore = "needs nginx"]
fn the_manuals_example_needs_a_token_and_passes_a_page_on() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/operating.md")).unwrap();
    let example = page
        .split("```nginx\n")
        .nth(1)
        .unwrap()
        .split("```")
        .next()
        .unwrap();
    let scratch = Scratch::new();
    let server = Server::start_after(&scratch, "export REELFLOW_TOKEN=secret", "");

    let token = "Authorization: Bearer secret";
    for location in [
        example,
        "location / { proxy_pass http://127.0.0.1:7878; proxy_set_header Host $host; }",
    ] {
        let nginx = Nginx::start(&scratch, &server, location);
        let own = [
            "Host: shop.example:8080",
            "Origin: http://shop.example:8080",
            token,
        ];
        let statuses = [&own[..2], &own, &["Origin: http://other.example", token]]
            .map(|headers| nginx.status("POST /v1/updates", headers));
        assert_eq!(statuses, [401, 200, 403]);
    }
    assert!(!server.stop().err.contains("no token is set"));
}
