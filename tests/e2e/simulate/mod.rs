//! `autogram simulate`: its laws are recomputed here from the text that it writes.

use std::collections::BTreeMap;

use crate::sandbox::Sandbox;

struct Table(BTreeMap<String, Vec<f64>>);

impl Table {
    fn simulated(arguments: &str) -> Self {
        let text = Sandbox::new().ok(&format!("simulate {arguments}")).stdout;
        let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
        let column =
            |at: usize| (rows[0][at].to_owned(), rows[1..].iter().map(|row| row[at].parse().unwrap()).collect());
        Self((1..rows[0].len()).map(column).collect())
    }

    /// The sum of the columns that start with any of these.
    fn sum(&self, starts: &[&str]) -> Vec<f64> {
        let columns = self.0.iter().filter(|(name, _)| starts.iter().any(|start| name.starts_with(start)));
        let add = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a + b).collect();
        columns.map(|(_, values)| values.clone()).reduce(add).unwrap()
    }

    /// The share of points within 5%, and the median residual.
    fn agreement(&self, left: &[&str], right: &[&str]) -> (f64, f64) {
        let points = self.sum(left).into_iter().zip(self.sum(right)).filter(|point| *point != (0.0, 0.0));
        let mut residuals: Vec<f64> = points.map(|(l, r)| (l - r) / l.abs().max(r.abs())).collect();
        residuals.sort_by(f64::total_cmp);
        let within = residuals.iter().filter(|residual| residual.abs() <= 0.05).count();
        (within as f64 / residuals.len() as f64, residuals[residuals.len() / 2])
    }
}

#[test]
fn a_wan_keeps_its_laws_with_noise_an_offset_and_outages() {
    let wan = Table::simulated("");
    assert!((0.94..0.995).contains(&wan.agreement(&["r01_sent_to_r02"], &["r02_received_from_r01"]).0));
    assert_eq!(wan.agreement(&["r03_orig", "r03_received"], &["r03_term", "r03_sent"]).0, 1.0);
    let (hold, offset) = wan.agreement(&["r03_orig"], &["demand_r03"]);
    assert!((0.75..0.92).contains(&hold) && (offset + 0.02).abs() < 0.005, "{hold} {offset}");
    assert!(wan.0["demand_r03_r03"].iter().all(|value| *value == 0.0));
    assert!(wan.0.iter().any(|(name, values)| name.contains("sent") && values.windows(20).any(|run| run == [0.0; 20])));
}

#[test]
fn a_null_keeps_the_names_and_no_law() {
    let (wan, null) = (Table::simulated("--snapshots 1"), Table::simulated("--null"));
    assert!(wan.0.keys().eq(null.0.keys()));
    assert!(null.agreement(&["r01_sent_to_r02"], &["r02_received_from_r01"]).0 < 0.2);
    assert!(null.agreement(&["r03_orig", "r03_received"], &["r03_term", "r03_sent"]).0 < 0.2);
}

#[test]
fn an_imbalance_runs_from_vendor_a_to_vendor_b_only() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate --routers 3 --annotations routers.csv --out wan.csv");
    assert_eq!(sandbox.read("routers.csv"), "router,vendor,site\nr01,a,east\nr02,a,central\nr03,b,west\n");
    let wan = Table::simulated("--routers 3 --imbalance 0.03");
    for (x, y, expected) in [("r02", "r03", 0.03), ("r03", "r02", 0.0), ("r01", "r02", 0.0)] {
        let offset = wan.agreement(&[&format!("{x}_sent_to_{y}")], &[&format!("{y}_received_from_{x}")]).1;
        assert!((offset - expected).abs() < 0.003, "{x} to {y}: {offset}");
    }
}

#[test]
fn bits_are_eight_times_octets() {
    let wan = Table::simulated("--bits --routers 3 --snapshots 9");
    assert!(wan.0["r02_originated_octets"].iter().map(|octets| 8.0 * octets).eq(wan.sum(&["r02_originated_bits"])));
}

#[test]
fn a_pipeline_balances_only_with_all_of_its_terms() {
    let mut pipeline = Table::simulated("pipeline --tenants 3");
    let changes = pipeline.0["t02_backlog"].windows(2).map(|two| two[1] - two[0]);
    pipeline.0.insert("change".into(), std::iter::once(0.0).chain(changes).collect());
    let hold = |right: &[&str]| pipeline.agreement(&["t02_input"], right).0;
    assert!(hold(&["t02_output", "change", "t02_loss"]) > 0.99);
    assert!(hold(&["t02_output", "t02_loss"]) < 0.2 && hold(&["t02_output", "change"]) < 0.2);
}

#[test]
fn a_seed_fixes_the_bytes_on_every_platform() {
    let last = |seed: u8| {
        let text = Sandbox::new().ok(&format!("simulate --routers 3 --snapshots 50 --long --seed {seed}")).stdout;
        text.lines().last().unwrap().to_owned()
    };
    assert_eq!(last(1), "2026-01-06T00:30:00Z,r03_terminated,27719870");
    assert_ne!(last(1), last(2));
}

#[test]
fn every_layout_and_format_holds_the_same_data() {
    let sandbox = Sandbox::new();
    let reports = ["a.csv", "b.csv --long", "c.parquet", "d.parquet --long"].map(|out| {
        sandbox.ok(&format!("simulate --routers 4 --snapshots 100 --out new/{out}"));
        sandbox.mine(&format!("new/{}", out.trim_end_matches(" --long")))["invariants"].take()
    });
    assert!(reports[0].as_array().unwrap().len() > 5 && reports.iter().all(|report| *report == reports[0]));
}

#[test]
fn flags_that_cannot_be_met_are_refused() {
    let sandbox = Sandbox::new();
    sandbox.refused("simulate --out wan.xlsx", &["wan.xlsx", ".csv or .parquet"]);
    sandbox.refused("simulate pipeline --bits", &["only to `simulate wan`"]);
    sandbox.refused("simulate --routers 2", &["--routers"]);
    sandbox.refused("simulate --routers 2000 --snapshots 9999", &["lower --routers"]);
    sandbox.refused("simulate --imbalance 3", &["0.03"]);
    sandbox.refused("simulate --out a.csv --annotations a.csv", &["same file"]);
}
