//! The shape of the source.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use crate::support::ROOT;

type Module = Vec<String>;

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

/// `a::{b, c::d}` as `a::b` and `a::c::d`.
fn expand(tree: &str) -> Vec<String> {
    let Some(close) = tree.find('}') else {
        return vec![tree.to_owned()];
    };
    let open = tree[..close].rfind('{').unwrap();
    let start = tree[..open].rfind(['{', ',']).map_or(0, |at| at + 1);

    let items = tree[open + 1..close]
        .split(',')
        .filter(|item| !item.is_empty());
    let items: Vec<String> = items
        .map(|item| format!("{}{item}", &tree[start..open]))
        .collect();
    let flatter = format!(
        "{}{}{}",
        &tree[..start],
        items.join(","),
        &tree[close + 1..]
    );
    if flatter.contains('{') {
        expand(&flatter)
    } else {
        flatter.split(',').map(str::to_owned).collect()
    }
}

/// The full path of everything that a file imports from this crate.
fn imports(module: &Module, text: &str) -> Vec<Module> {
    let starts = [
        "\nuse ",
        "\npub use ",
        "\npub(crate) use ",
        "\npub(super) use ",
    ];
    let trees = starts
        .iter()
        .flat_map(|start| text.split(start).skip(1))
        .map(|rest| rest.split(';').next().unwrap());

    let resolve = |path: String| {
        let mut resolved = module.clone();
        for name in path.split("::") {
            match name {
                "crate" => resolved.clear(),
                "super" => drop(resolved.pop()),
                "self" => {}
                name => resolved.push(name.into()),
            }
        }
        resolved
    };
    trees
        .flat_map(|tree| expand(&tree.replace(char::is_whitespace, "")))
        .map(resolve)
        .collect()
}

/// The file that defines an item, past any file that only hands it on.
fn definer(path: &Module, files: &BTreeMap<Module, Vec<Module>>) -> Option<Module> {
    let length = (1..=path.len()).rfind(|&length| files.contains_key(&path[..length]))?;
    let module = path[..length].to_vec();

    let is_item = |import: &&Module| {
        import.last() == path.get(length) && import.starts_with(&module) && *import != path
    };
    match files[&module].iter().find(is_item) {
        Some(import) => definer(import, files),
        None => Some(module),
    }
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let source = Path::new(ROOT).join("src");
    let read = |path: PathBuf| {
        let name = path.strip_prefix(&source).unwrap().with_extension("");
        let module: Module = name
            .iter()
            .map(|part| part.to_string_lossy().into_owned())
            .filter(|part| part != "mod")
            .collect();
        (
            module.clone(),
            imports(&module, &std::fs::read_to_string(&path).unwrap()),
        )
    };
    let files: BTreeMap<Module, Vec<Module>> =
        source_files(&source).into_iter().map(read).collect();

    let needs = |(module, imports): (&Module, &Vec<Module>)| {
        let needed = imports
            .iter()
            .filter_map(|import| definer(import, &files))
            .filter(|needed| needed != module);
        (module.clone(), needed.collect::<BTreeSet<_>>())
    };
    let mut left: BTreeMap<Module, BTreeSet<Module>> = files.iter().map(needs).collect();
    assert!(left.values().map(BTreeSet::len).sum::<usize>() > 500);

    // What is neither needed by a file that is left, nor needs one, is on no circle.
    let is_on_no_circle = |left: &BTreeMap<Module, BTreeSet<Module>>, module: &Module| {
        !left[module].iter().any(|needed| left.contains_key(needed))
            || !left.values().any(|needed| needed.contains(module))
    };
    while let Some(module) = left
        .keys()
        .find(|module| is_on_no_circle(&left, module))
        .cloned()
    {
        left.remove(&module);
    }
    assert_eq!(
        left.keys()
            .map(|module| module.join("::"))
            .collect::<Vec<_>>(),
        [""; 0]
    );
}
