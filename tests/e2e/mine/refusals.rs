//! Bad settings and grammars get exit status 2 and their cause, and leave no run behind.

use crate::sandbox::Sandbox;

#[test]
fn settings_out_of_range() {
    let sandbox = Sandbox::new();
    for setting in [
        "--ceiling 5",
        "--ceiling 5%",
        "--ceiling 0",
        "--ceiling NaN",
        "--min-hold 1",
        "--min-hold -0.5",
        "--confidence inf",
        "--confidence nan",
        "--level 4",
        "--threads 0",
    ] {
        sandbox.refused(&format!("mine wan.csv {setting}"), &[setting.split(' ').next().unwrap()]);
    }
}

#[test]
fn too_few_snapshots_says_how_many_would_do_and_so_many_do() {
    let sandbox = Sandbox::new();
    let rows = |count: u32| {
        (0..count).map(|hour| format!("2026-01-01T{hour:02}:00:00Z,{}\n", 1 + hour * 7 % 5)).collect::<String>()
    };
    sandbox.write("short.csv", format!("time,load\n{}", rows(11)));
    sandbox.refused("mine short.csv --out run", &["short.csv", "there are 11, and 12 are needed"]);
    sandbox.refused("mine short.csv --min-hold 0.9", &["98 are needed"]);
    assert!(!sandbox.path("run").exists());
    sandbox.write("enough.csv", format!("time,load\n{}", rows(12)));
    assert_eq!(sandbox.mine("enough.csv")["invariants"][0]["rule"], "load >= 0");
}

#[test]
fn bad_grammars() {
    let sandbox = Sandbox::new();
    sandbox.ok("simulate wan --routers 4 --snapshots 40 --out wan.csv");
    let good = r#"{"format": 1, "signals": [{"name": "up", "pattern": "{x}_originated", "keys": [{"name": "x", "kind": "router"}]}],
        "scopes": [{"name": "router", "kind": "router"}]}"#;
    for (from, to, cause) in [
        ("}]}],", "}]}", "line 2 column"),
        ("\"format\": 1", "\"format\": 9", "has format 9"),
        ("\"pattern\"", "\"patern\"", "unknown field `patern`"),
        ("{x}_", "{y}_", "has no {x}"),
        ("\"kind\": \"router\"}]}],", "\"kind\": \"routers\"}]}],", "did you mean \"routers\"?"),
        ("\"name\": \"router\",", "\"name\": \"router\", \"leaves\": [\"up[x,x]\"],", "up takes 1 keys, not 2"),
        ("\"name\": \"router\",", "\"name\": \"router\", \"terms\": 9,", "terms must be from 1 to 4"),
    ] {
        sandbox.write("grammar.json", good.replace(from, to));
        sandbox.refused("mine wan.csv --grammar grammar.json --out run", &["grammar.json", cause]);
    }
    sandbox.write("grammar.json", good.replace("_originated", "_nothing"));
    sandbox.refused("mine wan.csv --grammar grammar.json --out run", &["no signal fits any"]);
    assert!(!sandbox.path("run").exists());

    sandbox.write("grammar.json", good);
    let ran = sandbox.ok("mine wan.csv --grammar grammar.json --out run");
    assert!(ran.stderr.contains("no signal fits: \"demand_r01_r01\""), "{}", ran.stderr);
    assert!(sandbox.json("run/report.json")["data"]["unplaced"].as_array().unwrap().contains(&"r04_terminated".into()));
    sandbox.refused("mine wan.csv --out wan.csv/run", &["a run is a folder"]);
}
