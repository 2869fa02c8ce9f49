//! A folder of `tests/fixtures/cases`, in which commands run.

use super::{Outcome, ROOT, Running, Scratch};

pub struct Case(pub Scratch);

impl Case {
    pub fn named(name: &str) -> Self {
        let scratch = Scratch::new();
        scratch.link("case", format!("{ROOT}/tests/fixtures/cases/{name}"));
        Self(scratch)
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        Running::start(
            self.0
                .shell(&format!("cd case && exec reelflow {arguments}")),
        )
        .wait()
    }

    /// These columns of each row, with spaces between.
    #[track_caller]
    pub fn rows(&self, arguments: &str, columns: &[&str], saying: &str) -> Vec<String> {
        let out = self
            .run(&format!("{arguments} --format json"))
            .ends(0, saying)
            .out;
        let rows: Vec<serde_json::Value> = serde_json::from_str(&out).unwrap();
        let cells = |row: &serde_json::Value| {
            let cell = |name: &&str| {
                row[*name]
                    .as_str()
                    .map_or_else(|| row[*name].to_string(), str::to_owned)
            };
            columns.iter().map(cell).collect::<Vec<_>>().join(" ")
        };
        rows.iter().map(cells).collect()
    }
}
