//! A cluster across two network namespaces that this test makes, joined by a virtual cable.

use crate::support::{Running, Scratch, eventually};

struct Namespaces<'a>(&'a Scratch, [String; 2]);

impl Namespaces<'_> {
    fn shell(&self, line: &str) -> Running {
        Running::start(
            self.0
                .shell(&format!("A={} B={}; {line}", self.1[0], self.1[1])),
        )
    }

    fn both(&self, arguments: &str) -> [Running; 2] {
        let flags = "-n 2 -w 1 -h hosts --secret-file secret";
        [(0, "$A"), (1, "$B")].map(|(process, name)| {
            self.shell(&format!(
                "exec ip netns exec {name} reelflow {arguments} {flags} -p {process}"
            ))
        })
    }
}

impl Drop for Namespaces<'_> {
    fn drop(&mut self) {
        self.shell("ip netns delete $A; ip netns delete $B").wait();
    }
}

#[test]
#[ignore = "needs root and iproute2"]
fn results_are_the_same_across_namespaces_and_a_partition_ends_the_run() {
    let scratch = Scratch::with(&[
        ("hosts", "10.99.0.1:2101\n10.99.0.2:2101\n"),
        ("secret", "shared"),
        ("in/.keep", ""),
    ]);
    let spaces = Namespaces(
        &scratch,
        ["a", "b"].map(|end| format!("reelflow-{}-{end}", std::process::id())),
    );
    let made = spaces.shell("ip netns add $A && ip netns add $B && ip -n $A link add cable type veth peer name cable netns $B").wait();
    assert_eq!(
        made.status,
        Some(0),
        "network namespaces cannot be made here: {}",
        made.err
    );
    let wire =
        "set -e; ip -n $A addr add 10.99.0.1/24 dev cable; ip -n $B addr add 10.99.0.2/24 dev cable
                ip -n $A link set cable up; ip -n $B link set cable up";
    spaces.shell(wire).wait().ends(0, "");

    let command = "recommend data/sample --updates data/sample/updates --user 1 --model als";
    assert_eq!(
        spaces
            .both(command)
            .map(|process| process.wait().ends(0, "").out),
        [scratch.ok(command), String::new()]
    );

    let waiting = spaces.both("run data/sample --follow in --out out");
    eventually(|| scratch.path("out/epochs.csv").exists().then_some(()));
    spaces
        .shell("ip -n $B link set cable down")
        .wait()
        .ends(0, "");
    for process in waiting {
        process.wait().ends(1, "frozen or cut off");
    }
}
