//! Re-scoring needs no data, and equals mining afresh.

use crate::sandbox::Sandbox;

#[test]
fn each_setting_equals_a_fresh_run() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 8 --snapshots 300 --out wan.parquet");
    sandbox.write(
        "known.txt",
        "\"{x}_sent_to_{y}\" ~= \"{y}_received_from_{x}\"\n\"{x}_originated\" ~= sum(\"demand_{x}_{*}\")\n",
    );
    let settings = [("0.01", "0.5"), ("0.01", "0.9"), ("0.1", "0.5"), ("0.1", "0.9")];
    let fresh = settings.map(|(ceiling, min_hold)| {
        sandbox.mine(&format!("wan.parquet --known known.txt --ceiling {ceiling} --min-hold {min_hold}"));
        sandbox.read("run/report.json")
    });
    ["wan.parquet", "known.txt"].iter().for_each(|file| std::fs::remove_file(sandbox.path(file)).unwrap());

    let ran = sandbox.ok("rescore run --out sweep --ceiling 0.1,0.01 --min-hold 0.5,0.9");
    let sweep = sandbox.read("sweep/sweep.csv");
    let rows: Vec<Vec<&str>> = sweep.lines().skip(1).map(|line| line.split(',').collect()).collect();
    assert_eq!(rows.iter().map(|row| (row[0], row[1])).collect::<Vec<_>>(), settings);
    for (row, fresh) in rows.iter().zip(fresh) {
        assert!(sandbox.read(&format!("sweep/{}", row[7])) == fresh, "{row:?}");
    }
    let line = |rule: &str| ran.stdout.lines().find(|line| line.contains(rule)).unwrap();
    assert!(line("demand[x,x]").ends_with("every setting"));
    assert!(line("originated[x] ~= sum(demand[x,*])").contains("ceiling 0.1"), "{}", ran.stdout);
}

#[test]
fn a_damaged_or_missing_run_is_refused() {
    let sandbox = Sandbox::new();
    sandbox.refused("rescore nowhere --out sweep", &["nowhere", "there is no report.json"]);
    sandbox.ok("simulate wan --routers 4 --snapshots 40 --out wan.csv");
    sandbox.mine("wan.csv");
    sandbox.refused("rescore run --out sweep --ceiling 0.05,NaN", &["--ceiling is NaN"]);
    let mut evidence = std::fs::read(sandbox.path("run/evidence.bin")).unwrap();
    let middle = evidence.len() / 2;
    sandbox.write("run/evidence.bin", &evidence[..middle]);
    sandbox.refused("rescore run --out sweep", &["evidence.bin", "damaged"]);
    evidence[middle] ^= 1;
    sandbox.write("run/evidence.bin", &evidence);
    sandbox.refused("rescore run --out sweep", &["evidence.bin", "damaged"]);
    assert!(!sandbox.path("sweep").exists());
}
