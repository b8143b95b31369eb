//! Finds the readings that the laws contradict, several at once.
//!
//! A law is off because one of its readings is wrong, or because it is really broken, as by lost traffic. The two are
//! taken to be equally rare. So a reading is only worth blaming if another value for it mends more than one law, and
//! it is named only if no other account of the same laws is nearly as likely.

mod trial;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use autogram_kernel::Row;
use itertools::Itertools;

use self::trial::{Move, Trial, Way};
use crate::equations::Equations;

// Costs are natural logarithms of odds.

/// That of a fault of either kind: one in a thousand, as is an error as large as any in a history of a thousand.
const FAULT: f64 = 7.0;
/// The evidence that counts: 20 to 1.
const CLEAR: f64 = 3.0;
/// Each round can settle what the last one has made clear.
const MOST_ROUNDS: usize = 4;
/// The most laws whose faults are searched together, and the most accounts of them that are kept meanwhile.
const MOST_TOGETHER: usize = 12;
const MOST_ACCOUNTS: usize = 64;
/// A longer sum, such as a total over the network, vouches for readings but suggests none.
const MOST_TERMS: usize = 256;

#[derive(Default)]
pub(crate) struct Misread {
    /// The columns of each fault: one, or several that are wrong alike.
    pub(crate) wrong: Vec<Vec<u32>>,
    /// The equations that are broken even without those, sorted.
    pub(crate) broken: Vec<u32>,
}

/// For each law that is further off than it ever was, the ways in which its readings may be wrong.
type Ways = BTreeMap<u32, Vec<Way>>;

/// Some moves, and by how much they change the cost of everything.
#[derive(Clone, Default)]
struct Account<'w> {
    cost: f64,
    moves: Vec<Move<'w>>,
}

/// The mean of each row over some snapshots. It is missing or gone if one of them is.
fn means(rows: &[Row], snapshots: Range<usize>) -> Vec<f64> {
    let mean = |values: &[f64]| match values.iter().rfind(|value| !value.is_finite()) {
        Some(lacking) => *lacking,
        None => values.iter().sum::<f64>() / values.len() as f64,
    };
    rows.iter().map(|row| mean(&row[snapshots.clone()])).collect()
}

/// Among the means of the columns' `rows` over some `snapshots`. The sorted columns of `known` were wrong over a longer
/// window, so that any law is enough to blame them here. A column that is `seldom_zero` has stalled if it is zero now.
pub(crate) fn find(
    equations: &Equations,
    rows: &[Row],
    snapshots: Range<usize>,
    known: &[u32],
    usable: impl Fn(u32) -> bool,
    seldom_zero: impl Fn(u32) -> bool,
) -> Misread {
    let values = means(rows, snapshots.clone());
    let mut trial = Trial::new(equations, &values, snapshots.len(), usable);
    let mut wrong = blame_again(&mut trial, equations, known);
    let laws = 0..equations.all.len() as u32;
    let off = laws.clone().filter(|law| trial.cost(*law, &[]) >= FAULT && equations.terms(*law).len() <= MOST_TERMS);
    let ways: Ways = off.map(|law| (law, trial.ways(law, |_| true))).collect();
    let has_stalled = |column: u32| values[column as usize] == 0.0 && seldom_zero(column);
    wrong.extend(search(&mut trial, &ways, &neighbourhoods(equations, &ways), &has_stalled));
    Misread {
        wrong: wrong.into_iter().sorted().dedup().collect(),
        broken: laws.filter(|law| trial.is_broken(*law)).collect(),
    }
}

/// Moves those of the `known` columns that are clearly wrong still, and returns them.
fn blame_again(trial: &mut Trial, equations: &Equations, known: &[u32]) -> Vec<Vec<u32>> {
    let laws = known.iter().flat_map(|column| equations.uses(*column)).map(|used| used.0);
    let mut wrong = Vec::new();
    for law in laws.sorted_by_key(|law| (equations.terms(*law).len(), *law)).dedup() {
        if trial.cost(law, &[]) < CLEAR {
            continue;
        }
        let ways = trial.ways(law, |column| known.binary_search(&column).is_ok());
        // A longer law may have other wrong readings, whose errors a move that is sized by it would take up.
        let is_sure = |own: &Move| {
            equations.terms(law).len() == 2 || own.way.laws().all(|other| trial.cost(other, &[*own]) < FAULT)
        };
        let moves = ways.iter().filter_map(|way| trial.mend(law, way, &[])).filter(|(own, _)| is_sure(own));
        let best = moves.min_by(|a, b| a.1.total_cmp(&b.1));
        if let Some((own, _)) = best.filter(|(_, change)| *change <= -CLEAR) {
            trial.make(&own);
            wrong.push(own.way.columns());
        }
    }
    wrong
}

/// For each law that is off, it and those that share a reading with it. A law that shares with few, and is short,
/// leaves the least doubt and comes first.
fn neighbourhoods(equations: &Equations, ways: &Ways) -> Vec<Vec<u32>> {
    let sharing = |(centre, own): (&u32, &Vec<Way>)| {
        let laws = own.iter().flat_map(Way::laws).filter(|law| law != centre && ways.contains_key(law));
        (*centre, laws.sorted_unstable().dedup().collect_vec())
    };
    let sharing: BTreeMap<u32, Vec<u32>> = ways.iter().map(sharing).collect();
    let order = |law: &u32| (sharing[law].len(), equations.terms(*law).len(), *law);
    let around = |(centre, others): (&u32, &Vec<u32>)| {
        let nearest = others.iter().copied().k_smallest_by_key(MOST_TOGETHER - 1, order);
        nearest.chain([*centre]).sorted_by_key(order).collect_vec()
    };
    sharing.iter().map(around).unique().collect()
}

/// Gives each neighbourhood in turn its best account, with the moves of the others as they are. Leaves those moves
/// made that no neighbourhood doubts, and returns their columns.
fn search(
    trial: &mut Trial,
    ways: &Ways,
    neighbourhoods: &[Vec<u32>],
    has_stalled: &dyn Fn(u32) -> bool,
) -> Vec<Vec<u32>> {
    let mut made = BTreeMap::<u32, Move>::new();
    let mut doubted = vec![Vec::new(); neighbourhoods.len()];
    let mut unsettled: BTreeSet<u32> = ways.keys().copied().collect();
    for _ in 0..MOST_ROUNDS {
        let due = std::mem::take(&mut unsettled);
        for (laws, doubted) in neighbourhoods.iter().zip(&mut doubted) {
            if !laws.iter().any(|law| due.contains(law)) {
                continue;
            }
            let old = laws.iter().filter_map(|law| made.remove(law)).collect_vec();
            old.iter().for_each(|own| trial.undo(own));
            let likely = likely(accounts(trial, laws, ways), has_stalled);
            let (best, rivals) = (&likely[0], likely.iter());
            let unshared = best.moves.iter().filter(|own| !rivals.clone().all(|rival| own.is_among(&rival.moves)));
            *doubted = unshared.map(|own| own.way.columns()).collect();
            let new = best.moves.iter().filter(|own| !own.is_among(&old));
            let changed = old.iter().filter(|own| !own.is_among(&best.moves)).chain(new);
            unsettled.extend(changed.flat_map(|own| own.way.laws()));
            best.moves.iter().for_each(|own| trial.make(own));
            made.extend(best.moves.iter().map(|own| (own.law, *own)));
        }
    }
    let doubted: BTreeSet<Vec<u32>> = doubted.into_iter().flatten().collect();
    let (dropped, kept): (Vec<Move>, Vec<Move>) = made.values().partition(|own| doubted.contains(&own.way.columns()));
    dropped.iter().for_each(|own| trial.undo(own));
    kept.iter().map(|own| own.way.columns()).collect()
}

/// The best of some sorted accounts, and those that are nearly as likely. Of two that blame equally many readings, the
/// one with more that have stalled is clearly the likelier. A stall is no reason to blame more: a port may well be down.
fn likely<'w>(mut accounts: Vec<Account<'w>>, has_stalled: &dyn Fn(u32) -> bool) -> Vec<Account<'w>> {
    accounts.truncate(accounts.partition_point(|other| other.cost < accounts[0].cost + CLEAR));
    let stalls =
        |account: &Account| account.moves.iter().filter(|own| own.way.columns().into_iter().all(has_stalled)).count();
    let most = accounts.iter().map(|account| (account.moves.len(), stalls(account))).into_grouping_map().max();
    accounts.retain(|account| stalls(account) == most[&account.moves.len()]);
    accounts
}

/// The likeliest accounts of some laws, best first. Each law in turn is left as it is, or mended in one way.
fn accounts<'w>(trial: &Trial, laws: &[u32], ways: &'w Ways) -> Vec<Account<'w>> {
    let mut accounts = vec![Account::default()];
    for law in laws {
        let mut longer = Vec::new();
        let worst = accounts.get(MOST_ACCOUNTS - 1).map_or(f64::INFINITY, |last| last.cost);
        for account in accounts.iter().filter(|account| trial.cost(*law, &account.moves) >= CLEAR) {
            for (own, change) in ways[law].iter().filter_map(|way| trial.mend(*law, way, &account.moves)) {
                // A move that breaks about as much as it mends leads nowhere.
                let cost = account.cost + FAULT + change;
                if change <= -CLEAR && cost < worst {
                    longer.push(Account { cost, moves: account.moves.iter().copied().chain([own]).collect() });
                }
            }
        }
        accounts.extend(longer);
        accounts.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        accounts.truncate(MOST_ACCOUNTS);
    }
    accounts
}
