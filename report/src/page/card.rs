//! What the page shows of one core rule.

use autogram_common::rule::Op;
use autogram_common::space::Kind;
use autogram_common::task::profile::Probe;
use autogram_common::text;
use autogram_common::text::{counted, percent, rate, thousands};
use autogram_coordinator::{Finding, Findings};
use autogram_monitor::{BindingFigures, Watch};
use serde::Serialize;

use super::charts::{Residuals, Timeline};
use crate::words;

/// Bindings shown for a rule, and the most if more than that are singled out.
const FEW_BINDINGS: usize = 3;
const MOST_BINDINGS: usize = 12;

pub(super) type Figures = Vec<(&'static str, String)>;

#[derive(Serialize)]
pub(super) struct Card {
    id: String,
    /// In pieces, of which every other one is a signal's name.
    sentence: Vec<String>,
    text: String,
    hold_rate: String,
    /// The hold-rate in percent, for a meter.
    share: u8,
    within: String,
    /// How many bindings are singled out, if any.
    flagged: Option<String>,
    figures: Figures,
    remarks: Vec<String>,
    histogram: Option<Residuals>,
    hold_rates: Option<Timeline>,
    offsets: Option<Timeline>,
    worst: Vec<Binding>,
}

#[derive(Serialize)]
struct Binding {
    name: String,
    variables: String,
    singled_out: bool,
    crossed_with: Option<String>,
    hold_rate: String,
    offset: String,
    left: String,
    right: String,
    points: String,
}

impl Card {
    /// `index` is the rule's position in the core.
    pub(super) fn new(findings: &Findings, finding: &Finding, watch: &Watch, index: usize) -> Self {
        let (probe, diagnosis) = (&watch.levels.rules[index], &watch.diagnostics.rules[index]);
        let mut figures = words::figures(finding.kind, &finding.figures);
        figures.push(("Bindings", thousands(diagnosis.bindings as u64)));
        figures.extend(words::constants(probe));
        figures.extend(crate::watching::thresholds(&watch.levels, index));
        figures.push(("Id", finding.id.clone()));
        let mut remarks = diagnosis.remarks(finding.figures.offset);
        if diagnosis.failing == 0 {
            remarks.push(format!("It held at every one of {}.", counted(diagnosis.points as usize, "point")));
        }
        let worst = diagnosis.worst.iter().take(diagnosis.singled_out.clamp(FEW_BINDINGS, MOST_BINDINGS));
        let worst = worst.filter(|binding| diagnosis.bindings > 1 && (binding.hold_rate < 1.0 || binding.singled_out));
        let varies = probe.has_margin() || diagnosis.failing > 0;
        Self {
            id: finding.id.clone(),
            sentence: words::pieces(&finding.rule, &findings.scored.space.grounding),
            text: finding.written.to_string(),
            hold_rate: rate(finding.figures.hold_rate),
            share: (100.0 * finding.figures.hold_rate) as u8,
            within: match finding.kind {
                _ if probe.has_margin() && probe.band > text::AS_GOOD_AS_EXACT => {
                    format!("within {}", percent(probe.band))
                }
                Kind::Equality | Kind::Multiple => "exactly".into(),
                _ => "of points".into(),
            },
            flagged: (probe.is_balance() && diagnosis.singled_out > 0)
                .then(|| counted(diagnosis.singled_out, "binding")),
            figures,
            remarks,
            histogram: probe.has_margin().then(|| histogram(findings, finding, probe)),
            hold_rates: Timeline::of_hold_rate(&diagnosis.periods).filter(|_| varies),
            offsets: Timeline::of_offset(&diagnosis.periods, probe.band),
            worst: worst.map(Binding::new).collect(),
        }
    }
}

fn histogram(findings: &Findings, finding: &Finding, probe: &Probe) -> Residuals {
    let evidence = &findings.scored.evidence[finding.candidate.form];
    let holds = match probe.rule.op {
        Op::AtMost => [-1.0, probe.band],
        Op::AtLeast => [-probe.band, 1.0],
        _ => [-probe.band, probe.band],
    };
    let control = findings.scored.controls.residuals(finding.candidate.form).cloned().unwrap_or_default();
    Residuals::new(&evidence.all(), &control, holds, finding.swapped)
}

impl Binding {
    fn new(figures: &BindingFigures) -> Self {
        Self {
            name: text::binding(&figures.binding),
            variables: figures.variables.join("\n"),
            singled_out: figures.singled_out,
            crossed_with: figures.crossed_with.as_deref().map(text::binding),
            hold_rate: rate(figures.hold_rate),
            offset: text::signed(figures.offset),
            left: text::amount(figures.left),
            right: text::amount(figures.right),
            points: thousands(figures.points.into()),
        }
    }
}
