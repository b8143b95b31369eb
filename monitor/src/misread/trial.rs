//! Tries other values for some readings, and says what that does to the laws.

use itertools::Itertools;

use super::FAULT;
use crate::equations::{Equations, moved};

/// The most readings that are taken to be wrong alike, such as both ends of a cable and their copies.
const MOST_ALIKE: usize = 4;

/// One way in which readings may be wrong.
pub(super) struct Way {
    /// Some columns, sorted, and how far each moves in a move of length 1.
    steps: Vec<(u32, f64)>,
    /// How far that moves the sides of each law, sorted.
    effects: Vec<(u32, [f64; 2])>,
}

impl Way {
    pub(super) fn columns(&self) -> Vec<u32> {
        self.steps.iter().map(|step| step.0).collect()
    }

    pub(super) fn laws(&self) -> impl Iterator<Item = u32> {
        self.effects.iter().map(|effect| effect.0)
    }

    fn effect(&self, law: u32) -> Option<[f64; 2]> {
        self.effects.iter().find(|effect| effect.0 == law).map(|effect| effect.1)
    }
}

/// A way, taken as far as mends one law.
#[derive(Clone, Copy)]
pub(super) struct Move<'w> {
    pub(super) law: u32,
    pub(super) way: &'w Way,
    length: f64,
    /// How far off that may be, since the law is not exact.
    doubt: f64,
}

impl Move<'_> {
    /// Whether one of those moves the same readings.
    pub(super) fn is_among(&self, others: &[Move]) -> bool {
        others.iter().any(|other| other.way.steps == self.way.steps)
    }
}

/// A law after some moves.
#[derive(Clone, Copy)]
struct Balance {
    /// Not finite if the law cannot be used.
    sides: [f64; 2],
    /// The square of the error that their doubts may add.
    variance: f64,
}

impl Balance {
    /// With a move that has this `effect` made, or undone if `sign` is -1.
    fn after(self, own: &Move, effect: [f64; 2], sign: f64) -> Self {
        let variance = self.variance + sign * (own.doubt * (effect[0] - effect[1])).powi(2);
        Self { sides: moved(self.sides, effect, sign * own.length), variance: variance.max(0.0) }
    }

    fn error(self) -> f64 {
        self.sides[0] - self.sides[1]
    }
}

pub(super) struct Trial<'a> {
    equations: &'a Equations,
    values: &'a [f64],
    snapshots: usize,
    /// For each law, after the moves that were made.
    balances: Vec<Balance>,
}

impl<'a> Trial<'a> {
    /// On `values` that are the means of so many `snapshots`.
    pub(super) fn new(
        equations: &'a Equations,
        values: &'a [f64],
        snapshots: usize,
        usable: impl Fn(u32) -> bool,
    ) -> Self {
        let sides =
            |law| if usable(law) { equations.sides(law, |column| values[column as usize]) } else { [f64::NAN; 2] };
        let balances = (0..equations.all.len() as u32).map(|law| Balance { sides: sides(law), variance: 0.0 });
        Self { equations, values, snapshots, balances: balances.collect() }
    }

    pub(super) fn make(&mut self, own: &Move) {
        self.shift(own, 1.0);
    }

    pub(super) fn undo(&mut self, own: &Move) {
        self.shift(own, -1.0);
    }

    fn shift(&mut self, own: &Move, sign: f64) {
        for (law, effect) in &own.way.effects {
            self.balances[*law as usize] = self.balances[*law as usize].after(own, *effect, sign);
        }
    }

    /// That of a law, if these `moves` were made too.
    pub(super) fn cost(&self, law: u32, moves: &[Move]) -> f64 {
        self.cost_of(law, self.balance(law, moves))
    }

    /// Whether it would raise an alarm, however the moves were sized.
    pub(super) fn is_broken(&self, law: u32) -> bool {
        self.equations.all[law as usize].is_broken(self.balances[law as usize].sides) && self.cost(law, &[]) >= FAULT
    }

    fn balance(&self, law: u32, moves: &[Move]) -> Balance {
        let after =
            |balance: Balance, own: &Move| own.way.effect(law).map_or(balance, |by| balance.after(own, by, 1.0));
        moves.iter().fold(self.balances[law as usize], after)
    }

    /// The largest error that is no fault.
    fn leeway(&self, law: u32, balance: Balance) -> f64 {
        let largest = self.equations.all[law as usize].largest_mean_error(balance.sides, self.snapshots);
        if balance.variance > 0.0 { (largest * largest + balance.variance).sqrt() } else { largest }
    }

    /// Under noise with exponential tails, up to that of a law that is really broken.
    fn cost_of(&self, law: u32, balance: Balance) -> f64 {
        let times = balance.error().abs() / self.leeway(law, balance);
        if times.is_nan() { 0.0 } else { FAULT * times.min(1.0) }
    }

    /// The move that mends `law` after these `moves`, and how it changes the cost of all laws. `None` if it would give
    /// a value that is not possible.
    pub(super) fn mend<'w>(&self, law: u32, way: &'w Way, moves: &[Move]) -> Option<(Move<'w>, f64)> {
        let (balance, effect) = (self.balance(law, moves), way.effect(law)?);
        let slope = effect[0] - effect[1];
        let own = Move { law, way, length: -balance.error() / slope, doubt: self.leeway(law, balance) / slope.abs() };
        let is_possible = |(column, step): &(u32, f64)| {
            let highest = self.values[*column as usize] + step * own.length + step.abs() * own.doubt;
            (highest >= 0.0 || !self.equations.is_never_negative(*column))
                && moves.iter().all(|other| other.way.steps.iter().all(|its| its.0 != *column))
        };
        let change = |(law, effect): &(u32, [f64; 2])| {
            let before = self.balance(*law, moves);
            self.cost_of(*law, before.after(&own, *effect, 1.0)) - self.cost_of(*law, before)
        };
        (own.length.is_finite() && way.steps.iter().all(is_possible))
            .then(|| (own, way.effects.iter().map(change).sum()))
    }

    /// For each `wanted` reading of a law, that it is wrong alone, or with those that are tied to it. Another law must read it too.
    pub(super) fn ways(&self, law: u32, wanted: impl Fn(u32) -> bool) -> Vec<Way> {
        let columns = self.equations.terms(law).iter().map(|term| term.column).filter(|column| wanted(*column));
        let steps = columns.flat_map(|column| [vec![(column, 1.0)], self.alike(column)]).dedup();
        let way = |steps: Vec<(u32, f64)>| {
            let uses = steps.iter().flat_map(|(column, step)| {
                self.equations.uses(*column).iter().map(|(law, factors)| (*law, moved([0.0; 2], *factors, *step)))
            });
            let effects = uses
                .sorted_by_key(|effect| effect.0)
                .coalesce(|a, b| if a.0 == b.0 { Ok((a.0, moved(a.1, b.1, 1.0))) } else { Err((a, b)) });
            Way { effects: effects.collect(), steps }
        };
        let steps = steps.filter(|steps| steps.len() <= MOST_ALIKE && steps.iter().all(|step| wanted(step.0)));
        steps.map(way).filter(|way| way.effects.len() > 1).collect()
    }

    /// A column and those that unbroken laws of two terms tie to it, with how far each moves when the first moves by 1.
    fn alike(&self, column: u32) -> Vec<(u32, f64)> {
        let (mut tied, mut next) = (vec![(column, 1.0)], 0);
        while let Some(&(column, step)) = tied.get(next).filter(|_| tied.len() <= MOST_ALIKE) {
            for (law, _) in self.equations.uses(column) {
                let [a, b] = self.equations.terms(*law) else { continue };
                let (own, other) = if a.column == column { (a, b) } else { (b, a) };
                let holds = self.balances[*law as usize].error().is_finite() && self.cost(*law, &[]) < FAULT;
                if holds && tied.iter().all(|known| known.0 != other.column) {
                    tied.push((other.column, -step * own.slope() / other.slope()));
                }
            }
            next += 1;
        }
        tied.sort_by_key(|step| step.0);
        tied.iter().map(|(column, step)| (*column, step / tied[0].1)).collect()
    }
}
