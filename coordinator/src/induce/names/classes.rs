//! Finds the classes of values that take turns in the names: routers, ports, or `in` and `out`.
//!
//! The best class is the one that gives the shortest description of the names: its values, the
//! templates that are left, and which of each template's possible names exist. The templates are
//! then searched in the same way, until nothing shortens them.

use std::collections::{BTreeMap, BTreeSet};
use std::hash::BuildHasher;

use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use statrs::function::gamma::ln_gamma;

use super::dictionary::Dictionary;
use super::hints::{is_port, is_total};
use super::metadata::Metadata;
use super::proposals::{MAX_VALUE, Values, propose};
use super::tokens::{Lexicon, Runs, Token, hole, is_hole};

/// Description lengths, in bits. A word costs `WORD` and its surprise, in a value as in a template,
/// so that a prefix of every name favours nothing.
const WORD: f64 = 2.0;
const HOLE: f64 = 3.0;
const VALUE: f64 = 4.0;
const TEMPLATE: f64 = 7.0;
/// For a value that names a unit or a direction, which belongs in a template.
const MEASURE: f64 = 8.0;
const MAX_CLASSES: usize = 24;
/// Rounds of learning new values from the templates, and the templates that teach them.
const GROWTH_ROUNDS: usize = 8;
const TEACHERS: usize = 16;

pub(super) type Class = Vec<Vec<Token>>;

pub(super) struct Found {
    pub(super) classes: Vec<Class>,
    /// What is left of the names, without repeats.
    pub(super) templates: Runs,
}

/// The names, read with one more class.
struct Partition<'a> {
    values: Values<'a>,
    /// Sorted, each with its number of names.
    templates: Vec<(Vec<Token>, usize)>,
    bits: f64,
}

/// The names of one template.
struct TemplateUse {
    count: usize,
    first: Vec<u32>,
    /// A bit for each hole that has had a second value.
    varied: u64,
    /// The same for templates with the same tuples, in any order.
    fingerprint: u64,
}

pub(super) fn find(lexicon: &Lexicon, names: &Runs, metadata: &Metadata) -> Found {
    let (mut classes, mut templates) = (Vec::new(), None);
    while classes.len() < MAX_CLASSES {
        let search = Search::new(lexicon, templates.as_ref().unwrap_or(names), classes.len());
        let Some(reading) = search.best().map(|reading| search.trimmed(search.innermost(reading, metadata))) else {
            break;
        };
        classes.push(reading.values.iter().map(|value| value.to_vec()).collect());
        templates = Some(reading.templates.iter().map(|template| &template.0).collect());
    }
    Found { classes, templates: templates.unwrap_or_else(|| names.clone()) }
}

struct Search<'a> {
    lexicon: &'a Lexicon<'a>,
    names: &'a Runs,
    class: usize,
    /// For each token of the lexicon.
    bits: Vec<f64>,
}

impl<'a> Search<'a> {
    fn new(lexicon: &'a Lexicon<'a>, names: &'a Runs, class: usize) -> Self {
        let mut counts = vec![0u32; lexicon.len()];
        names.iter().flatten().filter(|token| lexicon.is_word(**token)).for_each(|word| counts[*word as usize] += 1);
        let surprise = |count: u32| (names.len() as f64 / f64::from(count)).log2().max(0.0);
        let bits = counts.into_iter().map(|count| if count == 0 { 0.0 } else { WORD + surprise(count) }).collect();
        Self { lexicon, names, class, bits }
    }

    /// With many measures, `r1_eth0` is cheaper as one value than as two. Such a class gives way
    /// to the class inside it, and the rest is found in a later round.
    fn innermost(&self, reading: Partition<'a>, metadata: &Metadata) -> Partition<'a> {
        let whole = reading.values.iter().map(|value| self.lexicon.text(value));
        let values: Runs = reading.values.iter().collect();
        let inside = Search::new(self.lexicon, &values, self.class);
        let divisible = values.len() >= 4 && values.tokens() >= 2 * values.len() && !reading.is_paired(self.class);
        let part = (divisible && !metadata.names_most(whole)).then(|| inside.best()).flatten();
        let part = part.filter(|part| self.is_compound(&reading, part));
        let part =
            part.and_then(|part| self.read(&self.occurrences(&part.values.into_iter().collect()), f64::INFINITY));
        part.map_or(reading, |part| self.innermost(part, metadata))
    }

    /// Leaves a word that starts or ends every value, as in `on r1`, to the templates.
    fn trimmed(&self, reading: Partition<'a>) -> Partition<'a> {
        let first = reading.values[0];
        let words = first.iter().positions(|token| self.lexicon.is_word(*token)).collect_vec();
        let (&[_, second, ..], &[.., last_but_one, _]) = (&words[..], &words[..]) else { return reading };
        let (start, end) = (&first[..second], &first[last_but_one + 1..]);
        let after: Option<Values> = reading.values.iter().map(|value| value.strip_prefix(start)).collect();
        let before: Option<Values> = reading.values.iter().map(|value| value.strip_suffix(end)).collect();
        let named = |rest: &&[Token]| self.lexicon.is_whole(rest) && !self.lexicon.look(rest).is_number();
        let shorter = [(start[second - 1], after), (end[0], before)].into_iter().find_map(|(separator, rests)| {
            let rests = rests.filter(|rests| self.separates(separator, &reading) && rests.iter().all(named))?;
            self.read(&rests, f64::INFINITY)
        });
        let same = |shorter: &Partition| shorter.templates.len() == reading.templates.len();
        shorter.filter(same).map_or(reading, |shorter| self.trimmed(shorter))
    }

    /// Whether a token parts two fields. A dot or a hyphen does so only if the templates have it too.
    fn separates(&self, token: Token, reading: &Partition) -> bool {
        let outside = || reading.templates.iter().any(|each| each.0.contains(&token));
        !self.lexicon.is_word(token) && (!self.lexicon.is_tight(token) || outside())
    }

    /// Whether a class is made of a recurring `part` and something else, unlike `core-1` and `edge-1`,
    /// which are whole names that happen to be alike.
    fn is_compound(&self, whole: &Partition, part: &Partition) -> bool {
        let own = hole(self.class);
        let frames = || part.templates.iter().filter(|each| each.0.len() > 1 && each.0.contains(&own));
        let covered: usize = frames().map(|each| each.1).sum();
        if covered * 10 < whole.values.len() * 7 {
            return false;
        }
        let literal = |run: &[Token]| run.iter().copied().filter(|token| *token != own).collect_vec();
        let mostly = |test: &dyn Fn(&[Token]) -> bool| {
            2 * frames().filter(|each| test(&literal(&each.0))).count() > frames().count()
        };
        let parts = |test: &dyn Fn(&[Token]) -> bool| {
            2 * part.values.iter().filter(|value| test(value)).count() > part.values.len()
        };
        let number = |run: &[Token]| self.lexicon.look(run).is_number();
        let telling = |run: &[Token]| {
            let words = run.iter().filter(|token| self.lexicon.is_word(**token));
            self.lexicon.look(run).is_measure()
                || words.map(|word| self.lexicon.text(&[*word])).any(|word| is_port(&word))
        };

        let spaced = |run: &[Token]| run.iter().any(|token| self.separates(*token, whole));
        let recurs = covered * 10 >= part.values.len() * 18;
        part.is_paired(self.class)
            || (recurs && (mostly(&telling) || parts(&telling) || (mostly(&spaced) && !parts(&number))))
    }

    /// A bad class leaves about a template a name, which is slow to count. So each is given up at
    /// a limit, and the limit is raised until some class comes in under it.
    fn best(&self) -> Option<Partition<'a>> {
        const FEW_VALUES: usize = 4096;
        let flat: f64 = self.names.iter().map(|name| self.template_bits(name)).sum();
        let mut sets = propose(self.lexicon, self.names, FEW_VALUES);
        let (mut limit, mut all_proposed) = (512.0, self.names.len() <= FEW_VALUES);
        let mut best: Option<Partition> = None;
        loop {
            if !all_proposed && limit > FEW_VALUES as f64 * (VALUE + WORD) {
                (sets, all_proposed) = (propose(self.lexicon, self.names, usize::MAX), true);
            }
            sets.retain(|set| {
                let bar = best.as_ref().map_or(flat, |best| best.bits);
                let Some(reading) = self.read(set, bar.min(limit)) else { return true };
                if reading.bits < bar {
                    best = Some(reading);
                }
                false
            });
            let bar = best.as_ref().map_or(flat, |best| best.bits);

            // What is left of the bar is mostly which names exist, which a rival has to pay for too.
            if bar <= limit || best.as_ref().is_some_and(|best| 4.0 * self.model_bits(best) <= limit) {
                return best.map(|best| self.grow(best));
            }
            limit *= 4.0;
        }
    }

    fn model_bits(&self, reading: &Partition) -> f64 {
        self.value_bits(&reading.values) + reading.templates.iter().map(|each| self.template_bits(&each.0)).sum::<f64>()
    }

    fn template_bits(&self, template: &[Token]) -> f64 {
        let holes = template.iter().filter(|token| is_hole(**token)).count();
        TEMPLATE + self.word_bits(template) + HOLE * holes as f64
    }

    fn word_bits(&self, run: &[Token]) -> f64 {
        run.iter().filter_map(|token| self.bits.get(*token as usize)).sum()
    }

    /// Values that look alike cost less.
    fn value_bits(&self, values: &[&[Token]]) -> f64 {
        let mut looks = BTreeMap::new();
        values.iter().for_each(|value| *looks.entry(self.lexicon.look(value)).or_insert(0.0) += 1.0);
        let variety: f64 = looks.values().map(|count| count * (values.len() as f64 / count).log2()).sum();
        let measures: f64 = looks.iter().filter(|(look, _)| look.is_measure()).map(|(_, count)| count).sum();
        variety + MEASURE * measures + values.iter().map(|value| VALUE + self.word_bits(value)).sum::<f64>()
    }

    /// `None` once the values and templates alone cost more than `limit`.
    fn read(&self, values: &[&'a [Token]], limit: f64) -> Option<Partition<'a>> {
        if values.len() as f64 * (VALUE + WORD) > limit {
            return None;
        }
        let mut bits = self.value_bits(values);
        let dictionary = Dictionary::new(values.iter().map(|value| (self.class, *value)));
        let mut tallies: FxHashMap<Vec<Token>, TemplateUse> = FxHashMap::default();
        let (mut template, mut found) = (Vec::new(), Vec::new());
        for name in self.names.iter() {
            dictionary.read(name, &mut template, &mut found);
            if let Some(tally) = tallies.get_mut(&template) {
                tally.add(&found);
                continue;
            }
            bits += self.template_bits(&template);
            if bits > limit {
                return None;
            }
            tallies.insert(template.clone(), TemplateUse::of(&found));
        }
        let tallies = tallies.into_iter().sorted_unstable_by(|a, b| a.0.cmp(&b.0)).collect_vec();
        let distinct = tallies.iter().map(|each| &each.1).unique_by(|tally| (tally.count, tally.fingerprint));
        bits += distinct.map(|tally| tally.bits(values.len())).sum::<f64>();
        let templates = tallies.into_iter().map(|(template, tally)| (template, tally.count)).collect();
        Some(Partition { values: values.to_vec(), templates, bits })
    }

    /// Adds the values that only some templates have, such as a neighbour that reports nothing itself.
    fn grow(&self, mut reading: Partition<'a>) -> Partition<'a> {
        for _ in 0..GROWTH_ROUNDS {
            let fresh = self.fresh_values(&reading);
            if fresh.is_empty() {
                break;
            }
            let values = reading.values.iter().copied().chain(self.occurrences(&fresh)).collect_vec();
            match self.read(&values, f64::INFINITY) {
                Some(grown) if grown.templates.len() < reading.templates.len() => reading = grown,
                _ => break,
            }
        }
        reading
    }

    /// The same values, borrowed from the names.
    fn occurrences(&self, values: &BTreeSet<&[Token]>) -> Values<'a> {
        let lengths: BTreeSet<usize> = values.iter().map(|value| value.len()).collect();
        let mut wanted: FxHashSet<&[Token]> = values.iter().copied().collect();
        let windows = self.names.iter().flat_map(|name| lengths.iter().flat_map(|length| name.windows(*length)));
        windows.filter(|window| wanted.remove(*window)).collect()
    }

    /// What a small template has where a larger one has a hole.
    fn fresh_values<'r>(&self, reading: &'r Partition) -> BTreeSet<&'r [Token]> {
        let own = hole(self.class);
        let holes = |template: &[Token]| template.iter().filter(|token| **token == own).count();
        // A matrix that is nearly full has all the values that there are.
        let open = |(template, count): &&(Vec<Token>, usize)| match holes(template) {
            0 => false,
            1 => *count > 1,
            _ => *count > 1 && (*count as f64) < 0.8 * (reading.values.len() as f64).powi(2),
        };
        let teachers = reading.templates.iter().filter(open);
        let teachers = teachers.sorted_by_key(|each| std::cmp::Reverse(each.1)).take(TEACHERS).collect_vec();
        let looks: FxHashSet<_> = reading.values.iter().map(|value| self.lexicon.look(value)).collect();
        let fits = |run: &[Token]| {
            self.lexicon.is_whole(run) && looks.contains(&self.lexicon.look(run)) && !is_total(&self.lexicon.text(run))
        };
        // A template that most values fill has a word of its own, not a value that was missed.
        let sparse = reading.templates.iter().filter(|each| each.1 == 1 || 2 * each.1 < reading.values.len());
        let fresh = sparse.filter_map(|(template, count)| {
            let larger = teachers.iter().filter(|teacher| teacher.1 > *count);
            let mut runs = larger.flat_map(|teacher| in_one_hole(template, &teacher.0, own));
            runs.find(|run| fits(run))
        });
        fresh.collect()
    }
}

/// Each run that `template` has in place of one of `teacher`'s holes, all else being the same.
fn in_one_hole<'r>(template: &'r [Token], teacher: &[Token], own: Token) -> Vec<&'r [Token]> {
    let holes = teacher.iter().positions(|token| *token == own);
    let runs = holes.filter_map(|at| template.strip_prefix(&teacher[..at])?.strip_suffix(&teacher[at + 1..]));
    runs.filter(|run| run.len() <= MAX_VALUE).collect()
}

impl Partition<'_> {
    fn is_paired(&self, class: usize) -> bool {
        let twice = |template: &[Token]| template.iter().filter(|token| **token == hole(class)).count() > 1;
        self.templates.iter().any(|(template, count)| *count > 2 && twice(template))
    }
}

impl TemplateUse {
    fn of(values: &[u32]) -> Self {
        let mut tally = Self { count: 0, first: values.to_vec(), varied: 0, fingerprint: 0 };
        tally.add(values);
        tally
    }

    fn add(&mut self, values: &[u32]) {
        self.count += 1;
        let hash = FxBuildHasher.hash_one(values);
        self.fingerprint = self.fingerprint.wrapping_add(hash.wrapping_mul(hash >> 32 | 1));
        for (place, (value, first)) in values.iter().zip(&self.first).enumerate() {
            self.varied |= u64::from(value != first) << place.min(63);
        }
    }

    /// The cost of saying which tuples of a class's values the template has.
    fn bits(&self, values: usize) -> f64 {
        let (varied, values, count) = (self.varied.count_ones(), values as f64, self.count as f64);
        let fixed = (self.first.len() - varied as usize) as f64 * values.log2();
        let possible = values.powi(varied as i32).max(count);
        // Among very many, the difference of the two large logarithms is lost to rounding.
        let ordered = if possible > 1e9 {
            count * possible.ln()
        } else {
            ln_gamma(possible + 1.0) - ln_gamma(possible - count + 1.0)
        };
        fixed + (ordered - ln_gamma(count + 1.0)) / std::f64::consts::LN_2
    }
}
