//! The same data, grammar and settings give the same bytes.

use crate::sandbox::Sandbox;

#[test]
fn threads_format_order_and_cut_change_nothing() {
    let sandbox = Sandbox::new();
    for file in ["wan.csv", "wan.parquet"] {
        sandbox.ok(&format!("simulate wan --routers 7 --snapshots 210 --bits --out {file}"));
    }
    let table = sandbox.read("wan.csv");
    let mut rows: Vec<String> = table.lines().map(|line| line.split(',').rev().collect::<Vec<_>>().join(",")).collect();
    rows[1..].reverse();
    sandbox.write("reversed.csv", rows.join("\n"));

    let run = |arguments: &str| {
        sandbox.ok(&format!("mine {arguments} --level 2 --out run"));
        ["report.json", "grammar.json", "evidence.bin"]
            .map(|file| std::fs::read(sandbox.path("run").join(file)).unwrap())
    };
    let first = run("wan.csv --threads 1");
    sandbox.write("saved.json", &first[1]);
    for other in [
        "wan.csv --threads 2",
        "wan.parquet --threads 5",
        "reversed.csv",
        "wan.csv --task-size 40000",
        "wan.csv --grammar saved.json",
    ] {
        assert!(run(other) == first, "{other}");
    }
}
