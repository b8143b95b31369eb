//! Planted and measured laws are found, and nothing false.

use std::process::Command;

use serde_json::Value;

use super::{WAN_LAWS, equations};
use crate::sandbox::{Ran, Sandbox, core, dataset, invariant};

const ALL_BUT_SIGNS: [&str; 6] = ["equality", "zero", "multiple", "bound", "presence", "separation"];

fn figure(report: &Value, rule: &str, name: &str) -> f64 {
    invariant(report, rule)[name].as_f64().unwrap()
}

#[test]
fn a_simulated_wan_gives_its_five_equalities_at_every_level() {
    let sandbox = Sandbox::new();
    for (seed, level) in [(0, 1), (1, 1), (2, 1), (3, 2), (4, 3)] {
        sandbox.ok(&format!("simulate wan --seed {seed} --snapshots 400 --out wan.parquet"));
        let report = sandbox.mine(&format!("wan.parquet --level {level}"));
        assert_eq!(equations(&report), WAN_LAWS, "seed {seed}, level {level}");
        assert_eq!(core(&report, &["sign"]).len(), 5);
        assert!((-0.025..-0.015).contains(&figure(&report, WAN_LAWS[3], "offset")));
        assert!(invariant(&report, WAN_LAWS[0])["offset"].is_null());
        let demoted = report["invariants"].as_array().unwrap().iter().filter(|rule| rule["status"] != "core");
        demoted.for_each(|rule| assert_ne!(rule["reason"], "", "{rule}"));
    }
}

#[test]
fn a_derived_rule_names_its_premises_and_an_example_names_columns() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --out wan.parquet");
    let report = sandbox.mine("wan.parquet");
    let total = invariant(&report, "sum(received[*,*]) ~= sum(sent[*,*])");
    assert_eq!(total["status"], "derived");
    assert_eq!(total["because"], serde_json::json!([invariant(&report, WAN_LAWS[0])["id"]]));
    let zero = serde_json::json!({"left": ["demand_r01_r01"], "op": "==", "right": []});
    assert_eq!(invariant(&report, WAN_LAWS[1])["example"], zero);
}

#[test]
fn the_terminal_shows_the_core_and_counts_the_rest() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --out wan.parquet");
    let (short, long) = (sandbox.ok("mine wan.parquet").stdout, sandbox.ok("mine wan.parquet --all").stdout);
    let demand = short.lines().find(|line| line.starts_with(WAN_LAWS[3])).unwrap();
    assert!(demand.contains("% under"), "{demand}");
    assert!(short.contains("\nNever negative: demand, originated, received, sent, terminated\n"), "{short}");
    assert!(short.lines().count() < 20 && short.contains("--all lists them"), "{short}");
    assert!(long.contains("it follows from") && long.contains("with one side from another time"));
}

#[test]
fn unrelated_series_leave_only_signs() {
    let sandbox = Sandbox::new();
    for seed in 0..22 {
        sandbox.ok(&format!("simulate wan --null --seed {seed} --snapshots 300 --out null.parquet"));
        let report = sandbox.mine(&format!("null.parquet --level {}", (seed - 18).max(1)));
        assert_eq!(core(&report, &ALL_BUT_SIGNS), [""; 0], "seed {seed}");
        assert_eq!(core(&report, &["sign"]).len(), 5);
    }
}

#[test]
fn bits_are_eight_times_octets() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --bits --snapshots 300 --out wan.parquet");
    let report = sandbox.mine("wan.parquet --level 2");
    let [multiple] = core(&report, &["multiple"])[..] else { panic!("{:?}", equations(&report)) };
    let (left, right) = multiple.split_once("= 8 * ").unwrap();
    assert!(left.contains("bits[x]") && right.starts_with("originated"), "{multiple}");
    assert_eq!(equations(&report).len(), 6);
}

#[test]
fn an_imbalance_between_vendors_is_a_guarded_rule_unless_the_vendors_are_shuffled() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 24 --snapshots 300 --imbalance 0.03 --annotations tags.csv --out wan.parquet");
    let guarded = |report: &Value| {
        core(report, &ALL_BUT_SIGNS)
            .into_iter()
            .filter(|rule| rule.contains(" where "))
            .map(String::from)
            .collect::<Vec<_>>()
    };
    let report = sandbox.mine("wan.parquet --annotations tags.csv");
    let rule = r#"for link x, y where vendor[x] = "b" and vendor[y] = "a": received[x,y] ~= sent[y,x]"#;
    assert!(guarded(&report).iter().any(|found| found == rule), "{:?}", guarded(&report));
    assert!((figure(&report, rule, "offset") + 0.03).abs() < 0.003);

    let tags = sandbox.read("tags.csv");
    let (routers, mut values): (Vec<_>, Vec<_>) = tags.lines().skip(1).filter_map(|line| line.split_once(',')).unzip();
    let mut dice = <rand::rngs::ChaCha8Rng as rand::SeedableRng>::seed_from_u64(1);
    for _ in 0..4 {
        rand::seq::SliceRandom::shuffle(&mut values[..], &mut dice);
        let rows: String = routers.iter().zip(&values).map(|(router, values)| format!("{router},{values}\n")).collect();
        sandbox.write("shuffled.csv", format!("router,vendor,site\n{rows}"));
        let report = sandbox.mine("wan.parquet --annotations shuffled.csv");
        assert_eq!(guarded(&report), [""; 0]);
        assert!(report["invariants"].as_array().unwrap().iter().any(|rule| rule["check"] == "guard"));
    }
}

/// Sixty snapshots of these columns, each filled from its position and the snapshot's.
fn table(columns: &[&str], cell: impl Fn(u64, u64) -> u64) -> String {
    let row = |snapshot| {
        (0..columns.len() as u64).map(|column| cell(column, snapshot).to_string()).collect::<Vec<_>>().join(",")
    };
    (0..60).fold(columns.join(","), |text, snapshot| format!("{text}\n{}", row(snapshot)))
}

fn scattered(column: u64, snapshot: u64) -> u64 {
    200 + (snapshot * snapshot * 7919 + column * snapshot * 104_729 + column * 31) % 601
}

#[test]
fn the_parts_of_a_constant_whole_are_core() {
    let sandbox = Sandbox::new();
    let memory = table(&["used", "free", "size"], |column, at| {
        [scattered(0, at), 1000 - scattered(0, at), 1000][column as usize]
    });
    sandbox.write("memory.csv", memory);
    assert_eq!(equations(&sandbox.mine("memory.csv")), ["size == free + used"]);
    sandbox.write("constants.csv", table(&["used", "free", "size"], |column, _| [400, 600, 1000][column as usize]));
    assert_eq!(equations(&sandbox.mine("constants.csv")), [""; 0]);
}

#[test]
fn a_sum_of_one_member_is_no_law() {
    let sandbox = Sandbox::new();
    sandbox.write("own.csv", table(&["f_a_a", "f_b_b", "f_c_c", "f_d_d"], scattered));
    let keys = r#"[{"name": "x", "kind": "node"}, {"name": "y", "kind": "node"}]"#;
    let signals = format!(r#"[{{"name": "f", "pattern": "f_{{x}}_{{y}}", "keys": {keys}}}]"#);
    sandbox.write(
        "grammar.json",
        format!(r#"{{"format": 1, "signals": {signals}, "scopes": [{{"name": "node", "kind": "node"}}]}}"#),
    );
    let report = sandbox.mine("own.csv --grammar grammar.json");
    assert_eq!(invariant(&report, "for node x: f[x,x] == sum(f[x,*])")["status"], "chance");
    assert_eq!(core(&report, &ALL_BUT_SIGNS), [""; 0]);
}

#[test]
fn the_power_grid_obeys_the_three_laws_in_its_names() {
    let Some(file) = dataset("eia930/2023-06.csv") else { return };
    let report = Sandbox::new().mine(&format!("'{file}'"));
    let found: Vec<_> =
        equations(&report).iter().map(|rule| rule.split(": ").last().unwrap().replace("==", "~=")).collect();
    for law in ["ID[x,y] + ID[y,x] ~= 0", "NG[x] ~= D[x] + TI[x]", "TI[x] ~= sum(ID[x,*])"] {
        assert!(found.iter().any(|rule| rule == law), "{law} is not in {found:?}");
    }
    assert!(found.len() <= 5, "{found:?}");
}

/// NumPy generates the data and recomputes the hold-rates, sharing no code with the miner.
#[test]
fn hold_rates_agree_with_numpy() {
    let Some(python) = crate::sandbox::setting("AUTOGRAM_PYTHON") else { return };
    let sandbox = Sandbox::new();
    let script = |name: &str, arguments: &[&str]| {
        let path = format!("{}/benches/{name}", env!("CARGO_MANIFEST_DIR"));
        let ran = Ran::of(Command::new(&python).arg(path).args(arguments).current_dir(sandbox.path("")));
        assert_eq!(ran.status, Some(0), "{}", ran.stderr);
        ran.stdout
    };
    script("wan.py", &["abilene", "wan.parquet"]);
    let report = sandbox.mine("wan.parquet");
    assert_eq!(equations(&report).len(), 5);
    assert!(report["search"]["core"].as_u64().unwrap() <= 16);
    for rule in core(&report, &["equality"]) {
        let (body, band) =
            (rule.split(": ").last().unwrap().replace("high", "demand"), figure(&report, rule, "tolerance"));
        let rates = script("baseline.py", &["wan.parquet", "--tolerance", &band.to_string()]);
        let line = rates
            .lines()
            .find(|line| line.ends_with(&format!("  {body}")))
            .unwrap_or_else(|| panic!("no {body} in {rates}"));
        let theirs: f64 = line.split_whitespace().nth(1).unwrap().parse().unwrap();
        assert!((figure(&report, rule, "hold_rate") - theirs).abs() < 0.03, "{line}");
    }
}

#[test]
fn a_clock_is_told_by_its_values_and_not_by_its_name() {
    let sandbox = Sandbox::new();
    let header = "requests_since_boot,served_since_boot,failed_since_boot,load,seconds_since_boot,uptime,last_change";
    let (mut served, mut failed, mut changed) = (0.0, 0.0, 1.7e9);
    let file = crate::tables::table(header, &[], 200, |draw, _, minute| {
        let seconds = 60.0 * minute as f64;
        (served, failed) = (served + draw.between(100, 900), failed + draw.between(0, 50));
        changed = if draw.between(1, 20) == 1.0 { 1.7e9 + seconds } else { changed };
        vec![served + failed, served, failed, draw.between(1, 99), 9e5 + seconds, 8.99e5 + seconds, changed]
    });
    sandbox.write("server.csv", file);
    let report = sandbox.mine("server.csv");
    assert_eq!(
        core(&report, &ALL_BUT_SIGNS),
        ["rate(requests_since_boot) == rate(failed_since_boot) + rate(served_since_boot)"]
    );
}
