//! Where and when a rule fails: by binding, and over time.

use autogram_common::ground::{GroundScope, Grounding};
use autogram_common::rule::{Rule, Side};
use autogram_common::stats::{quantile, wilson};
use autogram_common::task::Executor;
use autogram_common::task::profile::{BindingTotals, Moment, Probe, residual};
use autogram_common::task::survey::Survey;
use autogram_common::text::{counted, percent, rate, thousands};
use autogram_common::{Result, text};
use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::names;
use crate::profile::{Profiled, Profiler};

/// Bindings kept for a rule, worst first.
const MOST_BINDINGS: usize = 100;
/// Variables named for one side of a binding.
const MOST_VARIABLES: usize = 4;
const MOST_PERIODS: usize = 48;
/// Standard errors by which a binding must be worse than the rest.
const SURE: f64 = 3.0;
/// A binding whose offset is nearer than this to the others' is not astray.
const LEAST_STRAY: f64 = 0.01;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Diagnosis {
    pub id: String,
    /// Graded points of both halves, and those that break the rule.
    pub points: u64,
    pub failing: u64,
    pub bindings: usize,
    /// How many bindings fail while the rest hold. They come first in `worst`.
    pub singled_out: usize,
    /// The hold-rate without them.
    pub rest_hold_rate: Option<f64>,
    /// The 10th, 50th and 90th percentile of the bindings' offsets.
    pub offsets: Option<[f64; 3]>,
    /// Whether those all lie within half of the median.
    pub uniform_offset: Option<bool>,
    pub worst: Vec<BindingFigures>,
    pub periods: Vec<Period>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct BindingFigures {
    /// An entity for each of the rule's variables.
    pub binding: Vec<String>,
    pub singled_out: bool,
    pub points: u32,
    pub hold_rate: f64,
    /// The mean residual.
    pub offset: f64,
    /// The sides' means; for a sign, zero, presence or separation, over the failing points.
    pub left: f64,
    pub right: f64,
    /// The first few variables of each side.
    pub variables: Vec<String>,
    /// Another failing binding with which it would hold if they exchanged right sides.
    pub crossed_with: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Period {
    /// The position of its first snapshot, and that one's time in milliseconds since 1970.
    pub snapshot: usize,
    pub time: Option<i64>,
    pub hold_rate: Option<f64>,
    /// The median of its snapshots' middle residuals.
    pub offset: Option<f64>,
}

struct Row<'a> {
    tally: &'a BindingTotals,
    points: u32,
    offset: f64,
    left: f64,
    right: f64,
    singled_out: bool,
}

impl Row<'_> {
    fn fail_rate(&self) -> f64 {
        f64::from(self.tally.failing) / f64::from(self.points.max(1))
    }

    /// The fail-rate less what so few points could show by luck.
    fn sure_fail_rate(&self) -> f64 {
        wilson(self.fail_rate(), self.points.into(), SURE)
    }
}

impl Diagnosis {
    /// Any rule on any data. `run` is the grounding of the run whose grammar the rule is in.
    pub fn measure(executor: &dyn Executor, run: &Grounding, survey: &Survey, probe: &Probe) -> Result<Option<Self>> {
        let (grounding, wiring) = names::regrounded(run, &survey.catalog)?;
        let scope = grounding.scope_of(&probe.rule)?;
        let profiler = Profiler { executor, dataset: &survey.dataset, grounding: &grounding, wiring };
        let mut totals = profiler.run(std::slice::from_ref(probe))?;
        Ok(totals
            .pop()
            .map(|totals| Self::new(&Profiled { probe: probe.clone(), scope, totals }, &grounding, &survey.times)))
    }

    pub(super) fn new(rule: &Profiled, grounding: &Grounding, times: &[i64]) -> Self {
        let moments = &rule.totals.moments;
        let (points, failing) = totals(moments);
        let mut rows = rows(rule);
        let offsets = [0.1, 0.5, 0.9].map(|share| quantile(rows.iter().map(|row| row.offset), share));
        let offsets = offsets.into_iter().flatten().collect_array().filter(|_| rule.probe.is_balance());
        let bindings = if rule.probe.has_margin() { rows.len() } else { rule.totals.bindings };
        single_out(rule, &mut rows, bindings);
        let bad = rows.iter().filter(|row| row.singled_out);
        let (bad_points, bad_failing) =
            bad.fold((0, 0), |sum, row| (sum.0 + u64::from(row.points), sum.1 + u64::from(row.tally.failing)));
        // Among those singled out, the ones with the most at stake come first.
        let stake = |row: &Row| row.fail_rate() * row.left.abs().max(row.right.abs()) + (row.left - row.right).abs();
        let badness = |row: &Row| if row.singled_out { stake(row) } else { row.sure_fail_rate() };
        if is_own_mirror(rule) {
            rows.retain(|row| !is_second_image(&rule.scope, row.tally.binding));
        }
        rows.sort_by(|a, b| b.singled_out.cmp(&a.singled_out).then(badness(b).total_cmp(&badness(a))));
        let singled_out = rows.partition_point(|row| row.singled_out);
        rows.truncate(MOST_BINDINGS);
        Self {
            id: rule.probe.id(),
            points,
            failing,
            bindings,
            singled_out,
            rest_hold_rate: hold_rate(points.saturating_sub(bad_points), failing - bad_failing),
            offsets,
            uniform_offset: offsets.map(|[low, middle, high]| (middle - low).max(high - middle) <= middle.abs() / 2.0),
            worst: rows.iter().map(|row| figures(rule, grounding, row, &rows)).collect(),
            periods: periods(rule, times),
        }
    }

    /// The first few of the bindings that are singled out, by name, and then how many more there are.
    pub fn culprits(&self, most: usize) -> Vec<String> {
        let named = self.worst.iter().take(self.singled_out.min(most)).map(|figures| text::binding(&figures.binding));
        let more =
            (self.singled_out > most).then(|| format!("and {} more", thousands((self.singled_out - most) as u64)));
        named.chain(more).collect()
    }

    /// What stands out, in sentences. `offset` is the rule's, if it clearly has one.
    pub fn remarks(&self, offset: Option<f64>) -> Vec<String> {
        let mut remarks = Vec::new();
        if let Some(rest) = self.rest_hold_rate.filter(|_| self.singled_out > 0) {
            let (verb, them) = if self.singled_out == 1 { ("stands", "it") } else { ("stand", "them") };
            let bindings = counted(self.singled_out, "binding");
            remarks
                .push(format!("{bindings} {verb} apart. Without {them} the rule holds at {} of points.", rate(rest)));
        }
        if let (Some(offset), Some([low, _, high])) = (offset, self.offsets) {
            let runs = format!(
                "The left side runs {} {} the right",
                percent(offset.abs()),
                if offset < 0.0 { "under" } else { "over" }
            );
            let range = format!("{} to {}", text::signed(low), text::signed(high));
            remarks.push(match self.uniform_offset {
                _ if self.bindings < 3 => format!("{runs}."),
                Some(true) => {
                    format!("{runs}, uniformly: most bindings lie within {range}, which suggests one common cause.")
                }
                _ => format!("{runs}, but not uniformly: most bindings range from {range}."),
            });
        }
        remarks
    }
}

pub(crate) fn totals(moments: &[Moment]) -> (u64, u64) {
    moments.iter().fold((0, 0), |sum, moment| (sum.0 + u64::from(moment.graded), sum.1 + u64::from(moment.failing)))
}

fn hold_rate(points: u64, failing: u64) -> Option<f64> {
    (points > 0).then(|| points.saturating_sub(failing) as f64 / points as f64)
}

fn rows(rule: &Profiled) -> Vec<Row<'_>> {
    // Without a margin only failures were tallied, and a binding is taken to be graded throughout.
    let snapshots = rule.totals.moments.iter().filter(|moment| moment.graded > 0).count() as u32;
    let rows = rule.totals.by_binding.iter().map(|tally| {
        let [offset, left, right] = tally.means(rule.probe.noise);
        Row {
            tally,
            points: if rule.probe.has_margin() { tally.points } else { snapshots },
            offset,
            left,
            right,
            singled_out: false,
        }
    });
    rows.collect()
}

/// Marks the bindings that surely fail far more often than the median one, or that sit well off
/// the offset of the rest. A binding that carries next to nothing is let be.
fn single_out(rule: &Profiled, rows: &mut [Row], bindings: usize) {
    if bindings < 3 {
        return;
    }
    let spotless = std::iter::repeat_n(0.0, (bindings - rows.len()).min(rows.len() + 1));
    let usual = quantile(rows.iter().map(Row::fail_rate).chain(spotless), 0.5).unwrap_or(0.0);
    let too_often = (3.0 * usual + 0.1).min(usual + 0.3);
    let centre = quantile(rows.iter().map(|row| row.offset), 0.5).unwrap_or(0.0);
    let spread = quantile(rows.iter().map(|row| (row.offset - centre).abs()), 0.75).unwrap_or(0.0);
    let too_far = (rule.probe.band / 2.0).max(8.0 * spread).max(LEAST_STRAY);
    for row in rows {
        let idle = rule.probe.has_margin() && row.left.abs().max(row.right.abs()) < rule.probe.noise;
        // A few wild points can move a mean by `SURE` times their own standard error, but no further.
        let luck = SURE * (row.fail_rate() / f64::from(row.points.max(1))).sqrt();
        let astray = rule.probe.is_balance() && row.points >= 20 && (row.offset - centre).abs() > too_far + luck;
        row.singled_out = !idle && (row.sure_fail_rate() > too_often || astray);
    }
}

/// Whether a rule says the same at `(a, b)` as at `(b, a)`, as `f[x,y] ~= f[y,x]` does.
fn is_own_mirror(profiled: &Profiled) -> bool {
    let Some(mirror) = &profiled.scope.mirror else { return false };
    let (rule, image) = (&profiled.probe.rule, profiled.probe.rule.renamed(mirror));
    let sides =
        |rule: &Rule| [&rule.left, &rule.right].map(|side| side.leaves().into_iter().cloned().sorted().collect_vec());
    let ([left, right], images) = (sides(rule), sides(&image));
    let exchanged = rule.op == rule.op.flipped() && images[0] == right && images[1] == left;
    image.over == rule.over && (exchanged || images == [left, right])
}

fn is_second_image(scope: &GroundScope, binding: u32) -> bool {
    let own = &scope.bindings[binding as usize];
    scope
        .mirror
        .as_ref()
        .is_some_and(|mirror| mirror.iter().map(|from| &own[usize::from(*from)]).lt(&own[..mirror.len()]))
}

fn figures(rule: &Profiled, grounding: &Grounding, row: &Row, rows: &[Row]) -> BindingFigures {
    let misfit = |other: &Row| residual(row.left, other.right).abs().max(residual(other.left, row.right).abs());
    let own = residual(row.left, row.right).abs();
    let partners = rows.iter().filter(|other| row.singled_out && other.singled_out && rule.probe.is_balance());
    let partner = partners
        .filter(|other| misfit(other) < rule.probe.band.min(own / 4.0))
        .min_by(|a, b| misfit(a).total_cmp(&misfit(b)));
    let named = |side: &Side| variables(grounding, &rule.scope, side, row.tally.binding);
    BindingFigures {
        binding: rule.entities(grounding, row.tally.binding),
        singled_out: row.singled_out,
        points: row.points,
        hold_rate: 1.0 - row.fail_rate(),
        offset: row.offset,
        left: row.left,
        right: row.right,
        variables: [named(&rule.probe.rule.left), named(&rule.probe.rule.right)].concat(),
        crossed_with: partner.map(|other| rule.entities(grounding, other.tally.binding)),
    }
}

fn variables(grounding: &Grounding, scope: &GroundScope, side: &Side, binding: u32) -> Vec<String> {
    let leaves = side.leaves().into_iter().filter_map(|leaf| scope.leaf(leaf));
    let read = leaves.flat_map(|leaf| scope.reads[leaf].at(binding as usize));
    read.take(MOST_VARIABLES).map(|variable| grounding.catalog.name(*variable).to_owned()).collect()
}

fn periods(rule: &Profiled, times: &[i64]) -> Vec<Period> {
    let length = rule.totals.moments.len().div_ceil(MOST_PERIODS).max(1).next_multiple_of(rule.probe.window());
    let periods = rule.totals.moments.chunks(length).enumerate().map(|(index, moments)| {
        let (points, failing) = totals(moments);
        let medians = moments.iter().filter(|moment| moment.sampled > 0 && rule.probe.is_balance());
        Period {
            snapshot: index * length,
            time: times.get(index * length).copied(),
            hold_rate: hold_rate(points, failing),
            offset: quantile(medians.map(|moment| f64::from(moment.level)), 0.5),
        }
    });
    periods.collect()
}
