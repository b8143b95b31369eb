//! The `names` inducer, from a file to its laws.

use crate::sandbox::{Sandbox, core, dataset};

#[test]
fn another_convention_gives_the_same_laws() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 8 --snapshots 200 --out wan.csv");
    let grammar: serde_json::Value = serde_json::from_str(&sandbox.ok("induce wan.csv").stdout).unwrap();
    let text = sandbox.read("wan.csv");
    let (header, rows) = text.split_once('\n').unwrap();
    // Words lose their meaning and their places, and the routers' names hold the separator.
    let signals = grammar["signals"].as_array().unwrap();
    let templates = ["{x} {y}", "zib {x} fen {y}", "{y} {x} lat", "quo wug {x}", "{x} vex"];
    let mut by_keys: Vec<_> = signals.iter().map(|signal| signal["pattern"].as_str().unwrap()).collect();
    by_keys.sort_by_key(|pattern| !pattern.contains("{y}"));
    let renamed = header.split(',').map(|name| {
        let found = by_keys.iter().zip(templates).find_map(|(pattern, template)| {
            let keys: &[&str] = if pattern.contains("{y}") { &["x", "y"] } else { &["x"] };
            let mut renamed = None;
            autogram_common::grammar::Pattern::new(pattern, keys).splits(name, |routers| {
                let fill =
                    |text: String, (key, router)| text.replace(&format!("{{{key}}}"), &format!("{router} dc {router}"));
                renamed = Some(keys.iter().zip(routers).fold(template.to_owned(), fill));
            });
            renamed
        });
        found.unwrap_or_else(|| name.to_owned())
    });
    sandbox.write("renamed.csv", format!("{}\n{rows}", renamed.collect::<Vec<_>>().join(",")));

    let (before, after) = (sandbox.mine("wan.csv"), sandbox.mine("renamed.csv"));
    assert!(sandbox.read("run/grammar.json").contains("zib {x} fen {y}"));
    assert_eq!(core(&after, &["equality", "zero"]).len(), 5, "{:?}", core(&after, &["equality", "zero"]));
    assert_eq!(core(&after, &["equality", "zero", "sign"]).len(), core(&before, &["equality", "zero", "sign"]).len());
    assert_eq!(after["search"]["candidates"], before["search"]["candidates"]);
}

#[test]
fn a_lone_total_is_compared_with_the_sum() {
    let sandbox = Sandbox::new();
    let rows = (0..300u64).map(|row| {
        let parts = [3, 5, 7, 11].map(|prime| 10 + (row * row * prime + row) % 97 * prime);
        format!("{},{},{},{},{}\n", parts[0], parts[1], parts[2], parts[3], parts.iter().sum::<u64>())
    });
    sandbox
        .write("meters.csv", format!("hall kWh,lab kWh,attic kWh,garage kWh,Total kWh\n{}", rows.collect::<String>()));
    assert_eq!(core(&sandbox.mine("meters.csv"), &["equality"]), ["Total_kWh == sum(kWh[*])"]);
}

#[test]
fn the_measured_power_grid_has_a_signal_for_each_word() {
    let Some(grid) = dataset("eia930/2023-06.csv") else { return };
    let ran = Sandbox::new().ok(&format!("induce {grid}"));
    let grammar: serde_json::Value = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!(
        names(&grammar, "signals"),
        ["ID", "COL", "D", "GAS", "NG", "NUC", "OIL", "OTH", "SUN", "TI", "WAT", "WND"]
    );
    assert_eq!(names(&grammar, "scopes"), ["network", "node", "link"]);
    assert!(ran.stderr.contains("753 of 753 variables placed"), "{}", ran.stderr);
    assert!(!ran.stdout.contains("terms") && !ran.stdout.contains("values"));
}

#[test]
fn real_routers_have_a_signal_for_each_measure() {
    let Some(fabric) = dataset("cisco-clos") else { return };
    let ran =
        Sandbox::new().ok(&format!("induce {fabric}/counters --topology {fabric}/links.csv --value-column 'bytes-*'"));
    let grammar = serde_json::from_str(&ran.stdout).unwrap();
    assert_eq!(names(&grammar, "signals"), ["bytes_received", "bytes_sent"]);
    assert_eq!(names(&grammar, "scopes"), ["network", "Producer", "interface_name", "link"]);
}

fn names<'a>(grammar: &'a serde_json::Value, part: &str) -> Vec<&'a str> {
    grammar[part].as_array().unwrap().iter().map(|each| each["name"].as_str().unwrap()).collect()
}
