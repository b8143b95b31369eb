//! A sweep of settings as a table.

use autogram_common::rule::{Op, Rule};
use autogram_common::scored::Scored;
use autogram_common::space::{Candidate, Kind};
use autogram_coordinator::sweep::Decided;
use autogram_coordinator::{Settings, Status};
use itertools::Itertools;

use crate::table::table;

/// Each rule that is core under some setting, and the settings under which it is.
pub fn survival(scored: &Scored, sweep: &[Decided]) -> String {
    let rules = sweep.iter().flat_map(Decided::core).counts().into_iter();
    let rules = rules.sorted_by_key(|(rule, core)| (std::cmp::Reverse(*core), scored.space.kind(*rule), *rule));
    let rows = rules.map(|(rule, core)| {
        let accepted = sweep.iter().filter(|decided| decided.status(rule).is_some()).count();
        let of_all = |count: usize| format!("{count}/{}", sweep.len());
        vec![text(scored, rule), of_all(accepted), of_all(core), region(sweep, rule)]
    });
    table(&["Rule", ">Accepted", ">Core", "Core at"], &rows.collect_vec())
}

fn text(scored: &Scored, candidate: Candidate) -> String {
    let rule = scored.space.spell(candidate, &scored.fits).0;
    // Whether any other equality is exact depends on the setting.
    let op = if scored.space.kind(candidate) == Kind::Zero { Op::Equal } else { rule.op };
    Rule { op, ..rule }.to_string()
}

/// The range of each knob within which a rule is core, where that is not all of its values.
fn region(sweep: &[Decided], rule: Candidate) -> String {
    type Knob = (&'static str, fn(&Settings) -> f64);
    const KNOBS: [Knob; 3] =
        [("ceiling", |s| s.ceiling), ("min-hold", |s| s.min_hold), ("confidence", |s| s.confidence)];
    let core = sweep.iter().filter(|decided| decided.status(rule) == Some(Status::Core)).collect_vec();
    let (mut limits, mut inside) = (Vec::new(), sweep.iter().collect_vec());
    for (name, knob) in KNOBS {
        let Some((low, high)) = core.iter().map(|decided| knob(&decided.settings)).minmax().into_option() else {
            continue;
        };
        let within = |decided: &Decided| (low..=high).contains(&knob(&decided.settings));
        if !sweep.iter().all(within) {
            limits.push(if low == high { format!("{name} {low}") } else { format!("{name} {low} to {high}") });
        }
        inside.retain(|decided| within(decided));
    }
    match (limits.is_empty(), inside.len() == core.len()) {
        (true, true) => "every setting".into(),
        (true, false) => "some settings".into(),
        (false, true) => limits.join(", "),
        (false, false) => format!("some of {}", limits.join(", ")),
    }
}
