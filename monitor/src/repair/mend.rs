//! Finds the readings of one snapshot that the laws contradict.
//!
//! One broken law cannot tell a wrong reading from lost traffic, nor which of its readings is wrong. So a reading is
//! taken for wrong only if another value for it mends two laws, and no other reading would do nearly as well.

use itertools::Itertools;

use super::equations::{Equations, moved};

/// The evidence that counts, as a logarithm of odds: 20 to 1. It is that of an error just beyond any in the history.
const CLEAR: f64 = 3.0;
/// An error counts no more beyond so many times the history's largest, so that no one law outvotes the rest.
const HOPELESS: f64 = 32.0;
/// Each round can settle what the last one's changes have made clear.
const MOST_ROUNDS: usize = 8;
/// The most readings that are taken to be wrong alike, such as both ends of a cable and their copies.
const MOST_ALIKE: usize = 4;

#[derive(Default)]
pub(super) struct Suspects {
    /// The columns whose readings are wrong, sorted.
    pub(super) wrong: Vec<u32>,
    /// The equations that are broken even without those, sorted.
    pub(super) broken: Vec<u32>,
}

/// Some columns, sorted, and what is added to each.
type Move = Vec<(u32, f64)>;

struct Search<'a> {
    equations: &'a Equations<'a>,
    /// For each equation, after the moves so far. Not finite if it cannot be used.
    sides: Vec<[f64; 2]>,
    /// Those made so far. No two have the same columns.
    moves: Vec<Move>,
}

/// Among the `values` that are `free` to change.
pub(super) fn suspects(
    equations: &Equations,
    values: &[f64],
    usable: impl Fn(u32) -> bool,
    free: impl Fn(u32) -> bool,
) -> Suspects {
    let all = || 0..equations.all.len() as u32;
    let sides = |equation| match usable(equation) {
        true => equations.sides(equation, |column| values[column as usize]),
        false => [f64::NAN; 2],
    };
    let mut search = Search { equations, sides: all().map(sides).collect(), moves: Vec::new() };
    for _ in 0..MOST_ROUNDS {
        let mut has_moved = false;
        // A short law leaves the least doubt.
        let broken = all().filter(|equation| search.is_broken(*equation));
        for seed in broken.sorted_by_key(|equation| equations.terms(*equation).len()) {
            let best = search.is_broken(seed).then(|| search.clear_best(seed)).flatten();
            if let Some(best) = best.filter(|best| best.iter().all(|(column, _)| free(*column))) {
                search.make(best);
                has_moved = true;
            }
        }
        if !has_moved {
            break;
        }
    }
    let (kept, dropped): (Vec<_>, Vec<_>) = search.moves.iter().partition(|made| search.mends_two(made));
    let wrong = kept.into_iter().flatten().map(|(column, _)| *column).sorted().dedup().collect();
    dropped.into_iter().map(undoing).collect_vec().into_iter().for_each(|undone| search.make(undone));
    Suspects { wrong, broken: all().filter(|equation| search.is_broken(*equation)).collect() }
}

fn undoing(made: &Move) -> Move {
    made.iter().map(|(column, change)| (*column, -change)).collect()
}

fn is_same(a: &Move, b: &Move) -> bool {
    a.iter().map(|step| step.0).eq(b.iter().map(|step| step.0))
}

impl Search<'_> {
    fn is_broken(&self, equation: u32) -> bool {
        self.equations.all[equation as usize].is_broken(self.sides[equation as usize])
    }

    /// Minus the log-likelihood of an equation's sides, under noise with the tails of Student's t at three degrees.
    fn cost(&self, equation: u32, sides: [f64; 2]) -> f64 {
        let equation = &self.equations.all[equation as usize];
        let times = (sides[0] - sides[1]).abs() / equation.largest_error(equation.size(sides));
        if times.is_nan() { 0.0 } else { (2.0 * times.min(HOPELESS)).powi(4).ln_1p() }
    }

    /// The equations that a move touches, with their sides after it.
    fn after(&self, tried: &Move) -> Vec<(u32, [f64; 2])> {
        let mut touched: Vec<(u32, [f64; 2])> = Vec::new();
        for (column, change) in tried {
            for (equation, factors) in self.equations.uses(*column) {
                match touched.iter_mut().find(|other| other.0 == *equation) {
                    Some((_, sides)) => *sides = moved(*sides, *factors, *change),
                    None => touched.push((*equation, moved(self.sides[*equation as usize], *factors, *change))),
                }
            }
        }
        touched
    }

    /// By how much a move lowers the cost of each equation that it touches.
    fn gains(&self, tried: &Move) -> impl Iterator<Item = f64> {
        let gain = |(equation, sides)| self.cost(equation, self.sides[equation as usize]) - self.cost(equation, sides);
        self.after(tried).into_iter().map(gain)
    }

    fn mends_two(&self, made: &Move) -> bool {
        self.gains(&undoing(made)).filter(|gain| *gain <= -CLEAR).count() >= 2
    }

    fn make(&mut self, new: Move) {
        self.after(&new).into_iter().for_each(|(equation, sides)| self.sides[equation as usize] = sides);
        match self.moves.iter_mut().find(|made| is_same(made, &new)) {
            Some(made) => made.iter_mut().zip(new).for_each(|(made, more)| made.1 += more.1),
            None => self.moves.push(new),
        }
    }

    /// The move that best mends a broken equation, if it is clearly better than none and than any other.
    fn clear_best(&self, seed: u32) -> Option<Move> {
        let terms = self.equations.terms(seed).iter();
        let directions = terms.flat_map(|term| [Some(vec![(term.column, 1.0)]), self.alike(term.column)]).flatten();
        let scored = directions.filter_map(|direction| self.along(seed, &direction));
        let mut ranked = scored.sorted_by(|a, b| b.0.total_cmp(&a.0));
        let (gain, best) = ranked.next()?;
        let rival = ranked.find(|(_, other)| !is_same(other, &best)).map_or(0.0, |(gain, _)| gain.max(0.0));
        (gain - rival >= CLEAR).then_some(best)
    }

    /// A column and those that sound laws of two terms tie to it, with how far each moves when it moves by 1.
    fn alike(&self, column: u32) -> Option<Move> {
        let (mut tied, mut next) = (vec![(column, 1.0)], 0);
        while let Some(&(column, step)) = tied.get(next).filter(|_| tied.len() <= MOST_ALIKE) {
            for (equation, _) in self.equations.uses(column) {
                let [a, b] = self.equations.terms(*equation) else { continue };
                let (own, other) = if a.column == column { (a, b) } else { (b, a) };
                let is_sound = self.sides[*equation as usize][0].is_finite() && !self.is_broken(*equation);
                if is_sound && tied.iter().all(|known| known.0 != other.column) {
                    tied.push((other.column, -step * own.slope() / other.slope()));
                }
            }
            next += 1;
        }
        tied.sort_by_key(|step| step.0);
        (2..=MOST_ALIKE).contains(&tied.len()).then_some(tied)
    }

    /// The move in a direction that mends `seed`, and its gain less its price. A move that is sized to mend a longer law
    /// would take up the errors of that law's other wrong readings too.
    fn along(&self, seed: u32, direction: &Move) -> Option<(f64, Move)> {
        let is_made = self.moves.iter().any(|made| is_same(made, direction));
        let price = if is_made { 0.0 } else { CLEAR * direction.len() as f64 };
        let error = |sides: [f64; 2]| sides[0] - sides[1];
        let slopes = direction.iter().flat_map(|(column, step)| {
            let uses = self.equations.uses(*column).iter().filter(|(equation, _)| *equation == seed);
            uses.map(move |(_, factors)| error(*factors) * step)
        });
        let length =
            Some(-error(self.sides[seed as usize]) / slopes.sum::<f64>()).filter(|length| length.is_finite())?;
        let tried: Move = direction.iter().map(|(column, step)| (*column, step * length)).collect();
        Some((self.gains(&tried).sum::<f64>() - price, tried))
    }
}
