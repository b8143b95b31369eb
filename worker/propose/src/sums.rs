//! Finds the sum of other columns, each added or taken away, that best explains one column.

use autogram_common::tuning::TUNING;
use itertools::{Itertools, izip};

use crate::pursuit::{MOST_STEPS, pursue};
use crate::rows::Rows;
use crate::table::{NEARLY_ALL, Signed, Table, View, bits, gain};

/// Rare terms that are looked for after the fit, and the rows of error on which they are.
const MOST_REPAIRS: usize = 4;
const REPAIR_ROWS: usize = 128;
/// The most terms of a sum that is tried as two shorter ones.
const MOST_HALVED: usize = 6;

/// The target comes first, with the sign 1.
pub(crate) fn explain(table: &Table<'_>, target: usize, rows: &Rows, view: View) -> Option<Signed> {
    let mut terms = fit(table, target, rows, view)?;
    prune(table, &mut terms, view);
    let least = if view == View::Changes { TUNING.gain_in_changes } else { TUNING.gain_in_levels };
    // Levels can match by magnitude alone, so some of the movement must cancel too.
    if terms.len() < 2 || explained(table, &terms, view) < least || explained(table, &terms, View::Changes) <= 0.0 {
        return None;
    }
    for _ in 0..MOST_REPAIRS {
        let Some(term) = missing_term(table, &terms, rows, view) else { break };
        terms.push(term);
        prune(table, &mut terms, view);
    }
    // A trembling term can stand in for any constant of its size, unless it makes the sum exact.
    if terms.iter().any(|term| table.moving[term.0].trembles) {
        let inexact = izip!(table.sum(&terms, View::Levels), table.floor(&terms))
            .filter(|(error, floor)| error.abs() > *floor)
            .count();
        let is_exact = inexact as f64 <= (1.0 - NEARLY_ALL) * (table.rows * table.complete.len()) as f64;
        terms.retain(|term| is_exact || !table.moving[term.0].trembles);
    }
    Some(terms).filter(|terms| terms.len() > 1)
}

/// Of the pursuit's steps, the one whose coefficients leave least error once they are rounded to 1, 0 or -1.
fn fit(table: &Table<'_>, target: usize, rows: &Rows, view: View) -> Option<Signed> {
    /// In units of the target's usual size.
    const FLOOR: f64 = 1e-9;
    let weights = rows.weights(view);
    let own = rows.viewed(&rows.target, view, &weights);
    let others = rows.others.iter().filter(|other| !table.moving[other.0].trembles).collect_vec();
    let columns = others.iter().map(|(_, values)| rows.viewed(values, view, &weights)).collect_vec();
    let (mut best, mut previous) = (None::<(f64, Signed)>, Signed::new());
    pursue(&own, &columns, MOST_STEPS, |fitted| {
        let whole = fitted.iter().filter(|(_, by)| (by.abs() - 1.0).abs() < TUNING.near_whole);
        let rounded: Signed = whole.map(|(column, by)| (*column, -by.signum())).collect();
        if !rounded.is_empty() && rounded != previous {
            let active = (0..own.len()).filter(|row| own[*row] != 0.0);
            let error =
                |row: usize| own[row] + rounded.iter().map(|(column, sign)| sign * columns[*column][row]).sum::<f64>();
            let mean = active.clone().map(|row| bits(error(row).abs() + FLOOR)).sum::<f64>() / active.count() as f64;
            if best.as_ref().is_none_or(|best| mean < best.0) {
                best = Some((mean, rounded.clone()));
            }
        }
        previous = rounded;
    });
    let terms = best?.1.into_iter().map(|(column, sign)| (others[column].0, sign));
    Some(std::iter::once((target, 1.0)).chain(terms).collect())
}

/// The sum without the terms that only lend it their level, if it has some. A constant then takes their place.
pub(crate) fn without_stand_ins(table: &Table<'_>, terms: &Signed) -> Option<Signed> {
    let mut moving = terms.clone();
    prune(table, &mut moving, View::Changes);
    (2..terms.len()).contains(&moving.len()).then_some(moving)
}

/// A pair of the terms and the rest, if each cancels by itself. Where two laws share an error, as when two
/// collectors read at different moments, their difference is closer than either, and is what the fit finds.
pub(crate) fn halves(table: &Table<'_>, terms: &Signed) -> Vec<Signed> {
    if !(4..=MOST_HALVED).contains(&terms.len()) {
        return Vec::new();
    }
    let split = terms.iter().array_combinations().filter(|[a, b]| a.1 != b.1).map(|pair| {
        let (pair, rest): (Signed, Signed) = terms.iter().partition(|term| pair.contains(term));
        let cancels = |part: &Signed| explained(table, part, View::Changes);
        (
            Some(cancels(&pair))
                .filter(|gain| *gain >= TUNING.gain_in_levels)
                .map_or(0.0, |gain| gain.min(cancels(&rest))),
            [pair, rest],
        )
    });
    let best = split.max_by(|a, b| a.0.total_cmp(&b.0)).filter(|best| best.0 >= TUNING.gain_in_levels);
    best.map(|best| best.1.into()).unwrap_or_default()
}

/// By how many bits the sum is smaller than its first term.
pub(crate) fn explained(table: &Table<'_>, terms: &Signed, view: View) -> f64 {
    let (own, sum, floor) = (table.moving[terms[0].0].view(view), table.sum(terms, view), table.floor(terms));
    gain(izip!(own, &sum, &floor).map(|(own, sum, floor)| (*own, *sum, *floor)))
}

/// Drops the terms that do not earn their place, the least useful first.
fn prune(table: &Table<'_>, terms: &mut Signed, view: View) {
    loop {
        let (errors, floor) = (table.sum(terms, view), table.floor(terms));
        let worth = |(column, sign): (usize, f64)| {
            gain(
                izip!(&errors, table.moving[column].view(view), &floor)
                    .map(|(error, own, floor)| (error - sign * own, *error, *floor)),
            )
        };
        let least = (1..terms.len()).map(|place| (place, worth(terms[place]))).min_by(|a, b| a.1.total_cmp(&b.1));
        let Some((place, _)) = least.filter(|least| least.1 < TUNING.term_gain) else { return };
        terms.remove(place);
    }
}

/// A column that mends the sum where it fails. Least squares on a few rows overlooks a rare term.
fn missing_term(table: &Table<'_>, terms: &Signed, rows: &Rows, view: View) -> Option<(usize, f64)> {
    let (errors, floor) = (table.sum(terms, view), table.floor(terms));
    let failing = (0..errors.len()).filter(|row| errors[*row].abs() > floor[*row]).collect_vec();
    let failing = failing.iter().copied().step_by(failing.len() / REPAIR_ROWS + 1).collect_vec();
    let worth = |(column, sign): (usize, f64), rows: &mut dyn Iterator<Item = usize>| {
        let own = table.moving[column].view(view);
        gain(rows.map(|row| (errors[row], errors[row] + sign * own[row], floor[row])))
    };
    let unused = rows.others.iter().map(|other| other.0).filter(|column| terms.iter().all(|term| term.0 != *column));
    let tried = unused.cartesian_product([1.0, -1.0]).map(|term| (term, worth(term, &mut failing.iter().copied())));
    let promising = tried.filter(|tried| tried.1 >= TUNING.term_gain).sorted_by(|a, b| b.1.total_cmp(&a.1));
    promising
        .map(|tried| tried.0)
        .take(MOST_REPAIRS)
        .find(|term| worth(*term, &mut (0..errors.len())) >= TUNING.term_gain)
}
