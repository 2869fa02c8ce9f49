//! The commands in the manual and in `--help` run, and print what the manual shows.

use std::path::Path;

use crate::support::{ROOT, Running, Scratch};

fn pages() -> Vec<std::path::PathBuf> {
    let docs = Path::new(ROOT)
        .join("docs")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    docs.filter(|path| path.extension().is_some_and(|ending| ending == "md"))
        .chain([Path::new(ROOT).join("README.md")])
        .collect()
}

/// The words of a line, less its timings.
fn words(line: &str) -> Vec<&str> {
    let words: Vec<&str> = line.split_whitespace().collect();
    let is_unit = |place: usize| matches!(words.get(place), Some(&("ms" | "s")));
    (0..words.len())
        .filter(|&place| !is_unit(place) && !is_unit(place + 1))
        .map(|place| words[place])
        .collect()
}

/// In a `console` block, each `$` line is run, and the lines shown below it must come in its output in order.
#[test]
fn console_blocks_are_true() {
    let mut commands = 0;
    for page in pages() {
        let (scratch, text) = (Scratch::new(), std::fs::read_to_string(&page).unwrap());
        let blocks = text
            .split("```console")
            .skip(1)
            .map(|rest| rest.split("```").next().unwrap());
        for (command, shown) in blocks
            .flat_map(|block| block.split("\n$ ").skip(1))
            .map(|step| step.split_once('\n').unwrap_or((step, "")))
        {
            let output = Running::start(scratch.shell(command))
                .wait()
                .ends(0, "")
                .out;
            let mut printed = output.lines().map(words);
            for line in shown
                .lines()
                .filter(|line| !matches!(line.trim(), "" | "..."))
            {
                assert!(
                    printed.any(|printed| printed == words(line)),
                    "{}: `{command}` did not print {line:?}:\n{output}",
                    page.display()
                );
            }
            commands += 1;
        }
    }
    assert!(commands > 15);
}

#[test]
fn the_readmes_first_command_prints_what_the_demo_does() {
    let readme = std::fs::read_to_string(Path::new(ROOT).join("README.md")).unwrap();
    let command = readme
        .lines()
        .find_map(|line| line.strip_prefix("cargo run --release -- "))
        .unwrap();
    let scratch = Scratch::new();
    let [run, demo] = [command, "demo"].map(|arguments| scratch.ok(arguments));
    assert_eq!(
        run.lines().map(words).collect::<Vec<_>>(),
        demo.lines().map(words).collect::<Vec<_>>()
    );
}

#[test]
fn links_lead_somewhere() {
    for page in pages() {
        let text = std::fs::read_to_string(&page).unwrap();
        for target in text
            .split("](")
            .skip(1)
            .map(|rest| rest.split([')', '#']).next().unwrap())
            .filter(|target| !target.contains("://"))
        {
            assert!(
                page.with_file_name(target).exists(),
                "{}: {target}",
                page.display()
            );
        }
    }
}

#[test]
fn the_example_of_every_command_runs() {
    let scratch = Scratch::new();
    crate::support::Server::start(&scratch, "data/sample --store ratings.store").stop();
    let help = scratch.ok("--help");
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<&str> = listed
        .filter_map(|line| line.split_whitespace().next())
        .filter(|name| !["serve", "detach", "help"].contains(name))
        .collect();
    assert!(commands.len() > 20);
    for command in commands {
        let help = scratch.ok(&format!("{command} --help"));
        scratch.ok(help
            .lines()
            .last()
            .unwrap()
            .trim()
            .strip_prefix("reelflow ")
            .unwrap());
    }
}
