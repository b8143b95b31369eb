//! `mine` and `rescore`: the right rules, the same bytes, and clean refusals.

mod checks;
mod doubts;
mod field;
mod formats;
pub(crate) mod forms;
mod guarantees;
mod labels;
mod laws;
mod polled;
mod proposals;
mod refusals;
mod repeatable;
mod rescore;

/// The equalities that `simulate wan` plants, as `mine` spells them.
const WAN_LAWS: [&str; 5] = [
    "for link x, y: received[x,y] ~= sent[y,x]",
    "for node x: demand[x,x] == 0",
    "for node x: originated[x] + sum(received[x,*]) ~= terminated[x] + sum(sent[x,*])",
    "for node x: originated[x] ~= sum(demand[x,*])",
    "for node x: terminated[x] ~= sum(demand[*,x])",
];

fn equations(report: &serde_json::Value) -> Vec<&str> {
    let mut rules = crate::sandbox::core(report, &["equality", "zero", "multiple"]);
    rules.sort_unstable();
    rules
}
