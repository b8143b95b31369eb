//! The page's charts, as SVG paths in a box of 480 by 100.

use std::fmt::Write;
use std::ops::RangeInclusive;

use autogram_common::histogram::{FAR, Histogram, WIDEST, edge};
use autogram_common::text;
use autogram_common::text::{counted, percent, rate};
use autogram_monitor::{Period, Trace};
use itertools::Itertools;
use serde::Serialize;

const WIDTH: f64 = 480.0;
const HEIGHT: f64 = 100.0;
/// Odd, so that one bar is centred on zero. The outermost two take everything beyond the range.
const BARS: usize = 43;
/// Room above and below a line for the labels of its scale.
const MARGIN: f64 = 15.0;

#[derive(Serialize)]
pub(super) struct Residuals {
    band: String,
    inside: String,
    outside: String,
    control: String,
    low: String,
    high: String,
}

#[derive(Serialize)]
pub(super) struct Timeline {
    line: String,
    guides: String,
    spots: Vec<Spot>,
    low: String,
    high: String,
    first: String,
    last: String,
}

/// A strip that shows a period's figure when pointed at.
#[derive(Serialize)]
struct Spot {
    x: u32,
    width: u32,
    label: String,
}

/// Both sides of a rule around an incident.
#[derive(Serialize)]
pub(super) struct Sides {
    left: String,
    right: String,
    during: String,
    low: String,
    high: String,
    before: String,
    place: String,
    after: String,
}

impl Sides {
    /// `during` are the incident's snapshots, and `shown` those of the chart. `None` if the trace has no value.
    pub(super) fn new(trace: &Trace, during: RangeInclusive<usize>, shown: RangeInclusive<usize>) -> Option<Self> {
        let values = trace.samples.iter().flat_map(|sample| sample.1).filter(|value| value.is_finite());
        let (low, high) = values.minmax().into_option()?;
        let (first, last) = shown.into_inner();
        let step = WIDTH / (last + 1 - first) as f64;
        let x = |snapshot: usize| (snapshot as f64 - first as f64) * step;
        let y = |value: f64| MARGIN + (high - value) / (high - low).max(f64::MIN_POSITIVE) * (HEIGHT - 2.0 * MARGIN);
        let [left, right] = [0, 1].map(|side| {
            let runs = trace.samples.split(|sample| !sample.1[side].is_finite()).filter(|run| !run.is_empty());
            let point =
                |sample: &(usize, [f64; 2])| format!("{:.1} {:.1}", x(sample.0) + step / 2.0, y(sample.1[side]));
            runs.map(|run| format!("M{}h0", run.iter().map(point).join("L"))).join("")
        });
        let beside = |snapshots: usize, word: &str| {
            if snapshots > 0 { format!("{} {word}", counted(snapshots, "snapshot")) } else { String::new() }
        };
        Some(Self {
            left,
            right,
            during: format!("M{:.1} 0H{:.1}V{HEIGHT}H{0:.1}z", x(first.max(*during.start())), x(during.end() + 1)),
            low: text::amount(low),
            high: text::amount(high),
            before: beside(during.start().saturating_sub(first), "before"),
            place: text::binding(&trace.entities),
            after: beside(last.saturating_sub(*during.end()), "after"),
        })
    }
}

/// The least of 1, 2, 5, 10 and so on that is at least `size`.
fn round_up(size: f64) -> f64 {
    let unit = 10f64.powf(size.log10().floor());
    [1.0, 2.0, 5.0]
        .into_iter()
        .map(|step| step * unit)
        .find(|round| *round >= size * (1.0 - 1e-9))
        .unwrap_or(10.0 * unit)
}

impl Residuals {
    /// `holds` is the range of residuals at which the rule holds. `turned` says that the histograms
    /// have the rule's sides exchanged.
    pub(super) fn new(seen: &Histogram, control: &Histogram, holds: [f64; 2], turned: bool) -> Self {
        let range = round_up((3.0 * holds[0].abs().max(holds[1].abs())).max(1e-4)).min(WIDEST);
        let (seen, control) = (shares(seen, range, turned), shares(control, range, turned));
        let tallest = seen.iter().chain(&control[1..BARS - 1]).copied().fold(f64::MIN_POSITIVE, f64::max);
        let top = |share: f64| HEIGHT - (0.92 * HEIGHT * (share / tallest).sqrt()).min(HEIGHT - 2.0);
        let step = WIDTH / BARS as f64;
        let x = |residual: f64| (WIDTH / 2.0 + residual / range * (WIDTH / 2.0 - step)).clamp(0.0, WIDTH);
        let (from, to) = (x(holds[0]).min(WIDTH / 2.0 - step / 2.0), x(holds[1]).max(WIDTH / 2.0 + step / 2.0));
        let (mut inside, mut outside) = (String::new(), String::new());
        for (bar, share) in seen.iter().enumerate().filter(|(_, share)| **share > 0.0) {
            let path = if (from..=to).contains(&((bar as f64 + 0.5) * step)) { &mut inside } else { &mut outside };
            let _ = write!(
                path,
                "M{:.1} {HEIGHT}V{:.1}h{:.1}V{HEIGHT}z",
                bar as f64 * step + 1.0,
                top(*share).min(HEIGHT - 1.0),
                step - 2.0
            );
        }
        let outline = control.iter().map(|share| format!("V{:.1}h{step:.2}", top(*share))).join("");
        Self {
            band: format!("M{from:.1} 0H{to:.1}V{HEIGHT}H{from:.1}z"),
            inside,
            outside,
            control: format!("M0 {:.1}{outline}", top(control[0])),
            low: format!("≤ -{}", percent(range)),
            high: format!("≥ +{}", percent(range)),
        }
    }
}

/// Deals a histogram's bins, which widen away from zero, out to bars of one width.
fn shares(histogram: &Histogram, range: f64, turned: bool) -> [f64; BARS] {
    let place = |residual: f64| 1.0 + (residual / range + 1.0) / 2.0 * (BARS - 2) as f64;
    let (mut bars, total) = ([0.0; BARS], histogram.total() as f64);
    for (bin, count) in histogram.iter() {
        let (bin, share) = (if turned { -bin } else { bin }, count as f64 / total);
        let ends = [place(edge(bin - bin.signum())), place(edge(bin))];
        let (low, high) = (ends[0].min(ends[1]), ends[0].max(ends[1]));
        if bin.abs() == FAR || high - low < 1e-6 {
            bars[(ends[1] as usize).min(BARS - 1)] += share;
            continue;
        }
        for (bar, sum) in bars.iter_mut().enumerate() {
            let from = if bar == 0 { low } else { low.max(bar as f64) };
            let to = if bar == BARS - 1 { high } else { high.min(bar as f64 + 1.0) };
            *sum += share * (to - from).max(0.0) / (high - low);
        }
    }
    bars
}

impl Timeline {
    pub(super) fn of_hold_rate(periods: &[Period]) -> Option<Self> {
        let least = periods.iter().filter_map(|period| period.hold_rate).reduce(f64::min)?;
        let depth = round_up((1.0 - least).max(0.05)).min(1.0);
        Some(Self::new(
            periods,
            |period| period.hold_rate,
            [1.0 - depth, 1.0],
            rate,
            |share| format!("{:.0}%", 100.0 * share),
        ))
    }

    pub(super) fn of_offset(periods: &[Period], band: f64) -> Option<Self> {
        let widest = periods.iter().filter_map(|period| period.offset).map(f64::abs).reduce(f64::max)?;
        let range = round_up(widest.max(band / 2.0).max(1e-4));
        Some(Self::new(periods, |period| period.offset, [-range, range], text::signed, text::signed))
    }

    fn new(
        periods: &[Period],
        value: fn(&Period) -> Option<f64>,
        [low, high]: [f64; 2],
        figure: fn(f64) -> String,
        scale: fn(f64) -> String,
    ) -> Self {
        let step = WIDTH / periods.len() as f64;
        let y = |value: f64| MARGIN + (high - value) / (high - low) * (HEIGHT - 2.0 * MARGIN);
        let (mut line, mut spots, mut joined) = (String::new(), Vec::new(), false);
        for (index, period) in periods.iter().enumerate() {
            let x = index as f64 * step;
            if let Some(value) = value(period) {
                let _ = write!(line, "{}{:.0} {:.1}h0", if joined { 'L' } else { 'M' }, x + step / 2.0, y(value));
                spots.push(Spot {
                    x: x as u32,
                    width: step.ceil() as u32,
                    label: format!("{}: {}", start(period), figure(value)),
                });
            }
            joined = value(period).is_some();
        }
        let guides = [low, high]
            .into_iter()
            .chain((low < 0.0).then_some(0.0))
            .map(|at| format!("M0 {:.1}H{WIDTH}", y(at)))
            .join("");
        let [first, last] = [periods.first(), periods.last()].map(|period| period.map(start).unwrap_or_default());
        Self { line, guides, spots, low: scale(low), high: scale(high), first, last }
    }
}

fn start(period: &Period) -> String {
    period.time.map_or_else(|| format!("snapshot {}", period.snapshot + 1), text::minute)
}

#[cfg(test)]
mod tests {
    use autogram_common::histogram::bin;

    use super::*;

    #[test]
    fn every_point_lands_in_the_bar_of_its_residual() {
        let histogram: Histogram = [(-FAR, 1), (0, 2), (bin(100.0, 95.0), 5)].into_iter().collect();
        let bars = shares(&histogram, 0.1, false);
        assert_eq!([bars[0], bars[BARS / 2]], [0.125, 0.25]);
        assert!((bars[30] + bars[31] - 0.625).abs() < 1e-9, "{bars:?}");
        let turned = shares(&histogram, 0.1, true);
        assert!(bars.iter().zip(turned.iter().rev()).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}
