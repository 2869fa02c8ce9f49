//! A scratch folder to run the binary in.

mod case;
pub mod http;
mod restarts;
mod server;

use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output, Stdio};
use std::time::{Duration, Instant};

pub use case::Case;
pub use restarts::survives_restarts;
pub use server::Server;

pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const BINARY: &str = env!("CARGO_BIN_EXE_reelflow");

pub type Random = rand_xoshiro::Xoshiro256PlusPlus;

pub fn seeded(seed: u64) -> Random {
    rand::SeedableRng::seed_from_u64(seed)
}

#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub out: String,
    pub err: String,
}

impl From<Output> for Outcome {
    fn from(output: Output) -> Self {
        let [out, err] = [output.stdout, output.stderr]
            .map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
        assert!(
            !err.contains("panic") && !err.contains("internal failure"),
            "{err}"
        );
        Self {
            status: output.status.code(),
            out,
            err,
        }
    }
}

impl Outcome {
    #[track_caller]
    pub fn ends(self, status: i32, saying: &str) -> Self {
        assert!(
            self.status == Some(status) && self.err.contains(saying),
            "expected {status} and {saying:?}: {self:?}"
        );
        self
    }
}

/// A process that is killed if the test ends first.
pub struct Running(pub Option<Child>);

impl Running {
    pub fn start(mut command: Command) -> Self {
        Self(Some(
            command
                .stdout(Stdio::piped())
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        ))
    }

    pub fn signal(&self, name: &str) {
        let kill = format!("kill -{name} {}", self.0.as_ref().unwrap().id());
        assert!(
            Command::new("sh")
                .args(["-c", &kill])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn wait(mut self) -> Outcome {
        self.0.take().unwrap().wait_with_output().unwrap().into()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Some(child) = &mut self.0 {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}

/// Has a link named `data` to the project's folder of that name.
pub struct Scratch(tempfile::TempDir);

impl Scratch {
    pub fn new() -> Self {
        let scratch = Self(tempfile::tempdir().unwrap());
        scratch.link("data", Path::new(ROOT).join("data"));
        scratch
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let scratch = Self::new();
        files
            .iter()
            .for_each(|(name, text)| scratch.write(name, text));
        scratch
    }

    pub fn link(&self, name: &str, target: impl AsRef<Path>) {
        std::os::unix::fs::symlink(target, self.path(name)).unwrap();
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Copies one of the sample's updates into `updates/`, and returns it. Its new titles say when they were added, so that the
    /// service, which would stamp them, reads the same as a command.
    pub fn copy_sample_updates(&self, file: &str) -> String {
        let text = self.read(&format!("data/sample/updates/{file}"));
        let text = text.replace(
            r#""op":"set_title""#,
            r#""op":"set_title","added":1704100000"#,
        );
        self.write(&format!("updates/{file}"), &text);
        text
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    /// Empty if there is no such file.
    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// A shell line in which `reelflow` is the binary under test.
    pub fn shell(&self, line: &str) -> Command {
        let path = format!(
            "{}:{}",
            Path::new(BINARY).parent().unwrap().display(),
            std::env::var("PATH").unwrap()
        );
        let mut command = Command::new("sh");
        command
            .args(["-c", line])
            .current_dir(self.0.path())
            .env("PATH", path)
            .stdin(Stdio::null());
        for secret in [
            "REELFLOW_TOKEN",
            "REELFLOW_READ_TOKEN",
            "REELFLOW_WRITE_KEY",
            "REELFLOW_CLUSTER_SECRET",
            "REELFLOW_POSTGRES",
            "PGPASSWORD",
            "RUST_LOG",
        ] {
            command.env_remove(secret);
        }
        command
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running::start(self.shell(&format!("exec reelflow {arguments}")))
    }

    pub fn run_line(&self, line: &str) -> Outcome {
        Running::start(self.shell(line)).wait()
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        self.start(arguments).wait()
    }

    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        self.run(arguments).ends(0, "").out
    }

    #[track_caller]
    pub fn refuses(&self, arguments: &str, saying: &str) {
        self.run(arguments).ends(2, saying);
    }

    /// The CSV lines of the result, less the header.
    #[track_caller]
    pub fn lines(&self, arguments: &str) -> Vec<String> {
        self.ok(&format!("{arguments} --format csv"))
            .lines()
            .skip(1)
            .map(str::to_owned)
            .collect()
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Vec<serde_json::Value> {
        serde_json::from_str(&self.ok(&format!("{arguments} --format json"))).unwrap()
    }

    /// Writes `hosts` with free loopback ports, and returns the addresses.
    pub fn hostfile(&self, count: usize) -> Vec<String> {
        use std::sync::atomic::{AtomicU32, Ordering};
        // Below the range that the system hands out, so that no other test's connection takes one meanwhile.
        static TAKEN: AtomicU32 = AtomicU32::new(0);
        let next = || {
            format!(
                "127.0.0.1:{}",
                10_000 + (std::process::id() * 97 + TAKEN.fetch_add(1, Ordering::Relaxed)) % 20_000
            )
        };
        let free = std::iter::repeat_with(next)
            .filter(|address| std::net::TcpListener::bind(address).is_ok());
        let addresses: Vec<String> = free.take(count).collect();
        self.write("hosts", addresses.join("\n"));
        addresses
    }
}

/// One column of JSON rows, as text.
pub fn column(rows: &[serde_json::Value], name: &str) -> Vec<String> {
    rows.iter()
        .map(|row| {
            row[name]
                .as_str()
                .map_or_else(|| row[name].to_string(), str::to_owned)
        })
        .collect()
}

pub fn numbers(rows: &[serde_json::Value], name: &str) -> Vec<f64> {
    rows.iter().map(|row| row[name].as_f64().unwrap()).collect()
}

/// One figure of an evaluation, for lists of ten.
#[track_caller]
pub fn at_ten(rows: &[serde_json::Value], model: &str, metric: &str) -> f64 {
    let found = rows
        .iter()
        .find(|row| row["model"] == model && row["metric"] == metric && row["k"] == 10);
    found.unwrap()["value"].as_f64().unwrap()
}

/// Waits for something that is bound to happen. The limit only turns a hang into a failure.
#[track_caller]
pub fn eventually<T>(mut check: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        match check() {
            Some(found) => return found,
            None => assert!(Instant::now() < deadline, "it never happened"),
        }
        std::thread::sleep(Duration::from_millis(20));
    }
}
