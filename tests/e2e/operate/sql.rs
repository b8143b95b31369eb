//! `autogram export --format sql`, run by DataFusion.

use std::collections::BTreeMap;

use autogram::Run;
use datafusion::arrow::util::display::array_value_to_string;
use datafusion::prelude::{CsvReadOptions, SessionConfig, SessionContext};

use super::data::{Ring, Wide, diagnosis};
use crate::sandbox::Sandbox;

/// For each exported rule, the bindings of the rows that its query returns.
pub(super) fn violations(sandbox: &Sandbox, file: &str) -> BTreeMap<String, Vec<String>> {
    violations_with(sandbox, file, "")
}

/// The same, with further flags for `export`.
pub(super) fn violations_with(sandbox: &Sandbox, file: &str, flags: &str) -> BTreeMap<String, Vec<String>> {
    let exported = sandbox.ok(&format!("export run --format sql {flags}")).stdout;
    assert!(!exported.contains("Not exported"), "{exported}");
    tokio::runtime::Runtime::new().unwrap().block_on(async {
        let context = SessionContext::new_with_config(SessionConfig::new().with_target_partitions(1));
        context.register_csv("telemetry", sandbox.path(file).to_str().unwrap(), CsvReadOptions::new()).await.unwrap();
        let mut found = BTreeMap::new();
        for query in exported.split("\n\n").skip(1) {
            let batches = context.sql(query).await.expect(query).collect().await.expect(query);
            let bindings = batches.iter().flat_map(|batch| {
                (0..batch.num_rows()).map(|row| array_value_to_string(&batch["binding"], row).unwrap())
            });
            found.insert(query["-- ".len()..].split(' ').next().unwrap().to_owned(), bindings.collect());
        }
        found
    })
}

/// Compares the queries' rows with the scorer's histograms, and with the diagnostics by binding.
fn returns_what_the_miner_counts(sandbox: &Sandbox, file: &str) {
    let (rows, run) = (violations(sandbox, file), Run::open(sandbox.path("run").to_str().unwrap()).unwrap());
    let findings = run.findings().unwrap();
    assert!(rows.len() == findings.core().len() && rows.values().any(|rows| !rows.is_empty()));
    for finding in findings.core() {
        let (rows, diagnosis) = (&rows[&finding.id], diagnosis(sandbox, &finding.id.as_str().into()));
        let failing = diagnosis["failing"].as_u64().unwrap();
        // The miner's windows lie end to end, and a query has one at each snapshot.
        let most = if finding.rule.window.is_some() { 3 * failing } else { failing };
        assert!((failing..=most).contains(&(rows.len() as u64)), "{} against {failing}: {}", rows.len(), finding.rule);
        if finding.kind == autogram_common::space::Kind::Equality {
            let (all, band) = (
                findings.scored.evidence[finding.candidate.form].all(),
                autogram_common::histogram::within(finding.figures.tolerance),
            );
            assert_eq!(all.total() - all.count(-band..=band), failing, "{}", finding.rule);
        }
        for figures in diagnosis["worst"].as_array().unwrap().iter().filter(|_| finding.rule.window.is_none()) {
            let entities: Vec<_> =
                figures["binding"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect();
            let failing = figures["points"].as_f64().unwrap() * (1.0 - figures["hold_rate"].as_f64().unwrap());
            assert_eq!(rows.iter().filter(|row| **row == entities.join(", ")).count(), failing.round() as usize);
        }
    }
}

#[test]
fn on_a_wide_table_with_gaps_and_quotes_in_its_names() {
    let sandbox = Sandbox::new();
    let mut wan = Wide::simulate(&sandbox, "wan --routers 4 --snapshots 200");
    for (index, (_, values)) in wan.columns.iter_mut().enumerate() {
        (values[3 * index], values[199]) = (f64::NAN, 0.0);
    }
    wan.columns[1].1[9] = -4.0;
    wan.renamed(|name| name.replace("r01", "R'\"1")).write(&sandbox, "wan.csv");
    sandbox.mine("wan.csv");
    returns_what_the_miner_counts(&sandbox, "wan.csv");
}

#[test]
fn on_a_long_table_with_changes() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate pipeline --tenants 4 --snapshots 150 --long --out long.csv");
    let report = sandbox.mine("long.csv --level 3");
    assert!(crate::sandbox::core(&report, &["equality"]).iter().any(|rule| rule.contains("delta(")));
    returns_what_the_miner_counts(&sandbox, "long.csv");
}

#[test]
fn on_labelled_counters() {
    for skew in [0, 7] {
        let sandbox = Sandbox::new();
        Ring::new(100).mine(&sandbox, skew, None);
        assert_eq!(sandbox.json("run/run.json")["reading"]["resampled"], skew > 0);
        returns_what_the_miner_counts(&sandbox, "ring.csv");
    }
}

#[test]
fn an_empty_cell_a_reading_of_zero_or_a_huge_count_is_no_violation() {
    for (start, spoilt) in [(1_000_000, Some("")), (1_000_000, Some("0")), (1_u64 << 53, None)] {
        let (sandbox, mut parts) = (Sandbox::new(), [start; 2]);
        let rows = (0..60_u64).map(|poll| {
            parts = [parts[0] + 101 + poll * poll * 37 % 800, parts[1] + 11 + poll * poll * poll % 97];
            let whole = spoilt.filter(|_| poll == 30).map_or_else(|| (parts[0] + parts[1]).to_string(), String::from);
            format!("{},{whole},{},{}\n", 1_700_000_000 + 60 * poll, parts[0], parts[1])
        });
        sandbox.write("data.csv", format!("time,all_pkts,ucast_pkts,mcast_pkts\n{}", rows.collect::<String>()));
        assert_eq!(crate::sandbox::core(&sandbox.mine("data.csv"), &["equality"]).len(), 1);
        assert_eq!(violations(&sandbox, "data.csv").into_values().flatten().count(), 0, "{spoilt:?}");
    }
}
