//! `autogram induce`, saved grammars, and models behind a command or a loopback server.

mod command;
mod mock;
mod prompt;
mod saved;
mod servers;

use serde_json::{Value, json};

use crate::sandbox::Sandbox;

/// A sandbox with `hosts.csv`, in which each host's `tx` equals its `rx`.
fn hosts() -> Sandbox {
    let sandbox = Sandbox::new();
    let row = |row: u32| {
        let [a, b, c] = [37, 59, 83].map(|step| 10 + row * step % 101);
        format!("{a},{a},{b},{b},{c},{c},{}\n", row % 7)
    };
    let rows: String = (0..200).map(row).collect();
    sandbox.write("hosts.csv", format!("tx_ant,rx_ant,tx_bee,rx_bee,tx_cat,rx_cat,weather\n{rows}"));
    sandbox
}

/// A good grammar for [`hosts`].
fn grammar() -> Value {
    let signal =
        |name| json!({"name": name, "pattern": format!("{name}_{{x}}"), "keys": [{"name": "x", "kind": "host"}]});
    json!({"format": 1, "level": 1, "signals": [signal("tx"), signal("rx"), {"name": "weather", "pattern": "weather", "keys": []}], "scopes": [{"name": "host", "kind": "host"}]})
}

fn parsed(text: &str) -> Value {
    serde_json::from_str(text).unwrap()
}
