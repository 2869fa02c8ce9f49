//! The shape of the source.

use std::path::{Path, PathBuf};

use crate::support::ROOT;

fn source_files(folder: &Path) -> Vec<PathBuf> {
    let entries = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files = entries.flat_map(|path| {
        if path.is_dir() {
            source_files(&path)
        } else {
            vec![path]
        }
    });
    files
        .filter(|path| path.extension().is_some_and(|ending| ending == "rs"))
        .collect()
}

/// From the bottom up. A module may use its own layer and those before it.
const LAYERS: [&str; 21] = [
    "sync text memory advice error domain",
    "math",
    "cow",
    "mesh",
    "output",
    "expression",
    "input",
    "views",
    "models",
    "options",
    "lists",
    "runtime",
    "postgres_client",
    "store",
    "postgres",
    "batch",
    "engine",
    "questions",
    "evaluate export frames",
    "synthetic",
    "server cli lib main",
];

fn layer_of(module: &str) -> Option<usize> {
    LAYERS
        .iter()
        .position(|layer| layer.split(' ').any(|name| name == module))
}

/// Each file's path within `src`, and its code without comments.
fn code() -> Vec<(PathBuf, String)> {
    let source = Path::new(ROOT).join("src");
    let read = |path: PathBuf| {
        let text = std::fs::read_to_string(&path).unwrap();
        let before_tests = text.split("#[cfg(test)]\nmod").next().unwrap();
        let lines = before_tests
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"));
        (
            path.strip_prefix(&source).unwrap().with_extension(""),
            lines.collect(),
        )
    };
    source_files(&source).into_iter().map(read).collect()
}

#[test]
fn folders_form_layers() {
    let (mut uses, mut upwards) = (0, Vec::new());
    for (path, text) in code() {
        let own = layer_of(path.iter().next().unwrap().to_str().unwrap());
        assert!(own.is_some(), "{path:?} is in no layer");

        for rest in text.split("crate::").skip(1) {
            let used = rest
                .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .next()
                .unwrap();
            uses += 1;
            upwards.extend((layer_of(used) > own).then(|| format!("{path:?} uses {used}")));
        }
    }
    assert!(uses > 500);
    assert_eq!(upwards, [""; 0]);
}

#[test]
fn lists_name_no_type_of_the_dataflow() {
    let lists: Vec<_> = code()
        .into_iter()
        .filter(|(path, _)| path.starts_with("lists"))
        .collect();
    assert!(lists.len() > 10);
    for (path, text) in lists {
        assert!(
            !text.contains("timely") && !text.contains("differential"),
            "{path:?}"
        );
    }
}
