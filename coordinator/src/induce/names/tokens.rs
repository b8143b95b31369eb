//! Cuts names into words and separators, so that an entity is a run of whole tokens.

use autogram_common::words::{Grain, pieces};
use rustc_hash::FxHashMap;

use super::hints::Look;

/// A position in the [`Lexicon`], or a hole.
pub(super) type Token = u32;

const FIRST_HOLE: Token = 1 << 31;

/// The token that stands for any value of a class.
pub(super) fn hole(class: usize) -> Token {
    FIRST_HOLE + class as Token
}

pub(super) fn is_hole(token: Token) -> bool {
    token >= FIRST_HOLE
}

/// Runs of tokens, end to end in one allocation.
#[derive(Clone, Default)]
pub(super) struct Runs {
    ends: Vec<usize>,
    tokens: Vec<Token>,
}

impl Runs {
    pub(super) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(super) fn tokens(&self) -> usize {
        self.tokens.len()
    }

    pub(super) fn get(&self, index: usize) -> &[Token] {
        &self.tokens[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &[Token]> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }
}

impl<R: AsRef<[Token]>> FromIterator<R> for Runs {
    fn from_iter<I: IntoIterator<Item = R>>(all: I) -> Self {
        let mut runs = Self::default();
        for run in all {
            runs.tokens.extend_from_slice(run.as_ref());
            runs.ends.push(runs.tokens.len());
        }
        runs
    }
}

#[derive(Default)]
pub(super) struct Lexicon<'a> {
    texts: Vec<&'a str>,
    looks: Vec<Look>,
}

impl<'a> Lexicon<'a> {
    pub(super) fn cut(names: impl Iterator<Item = &'a str>, grain: Grain) -> (Self, Runs) {
        let (mut lexicon, mut runs) = (Self::default(), Runs::default());
        let mut numbers: FxHashMap<&str, Token> = FxHashMap::default();
        for name in names {
            for piece in pieces(name, grain) {
                runs.tokens.push(*numbers.entry(piece).or_insert_with(|| {
                    lexicon.texts.push(piece);
                    lexicon.looks.push(Look::of(piece));
                    lexicon.texts.len() as Token - 1
                }));
            }
            runs.ends.push(runs.tokens.len());
        }
        (lexicon, runs)
    }

    pub(super) fn len(&self) -> usize {
        self.texts.len()
    }

    /// Whether a separator is one that host names have inside them.
    pub(super) fn is_tight(&self, token: Token) -> bool {
        ["-", "."].contains(&self.texts[token as usize])
    }

    pub(super) fn is_word(&self, token: Token) -> bool {
        !is_hole(token) && self.looks[token as usize].is_word()
    }

    pub(super) fn look(&self, run: &[Token]) -> Look {
        run.iter().fold(Look::default(), |look, token| look.and(self.looks[*token as usize]))
    }

    /// The text of a run that has no holes.
    pub(super) fn text(&self, run: &[Token]) -> String {
        run.iter().map(|token| self.texts[*token as usize]).collect()
    }

    /// Whether a run could be an entity: it has no holes, starts with a word, and ends with one or
    /// with a bracket that it opened.
    pub(super) fn is_whole(&self, run: &[Token]) -> bool {
        let (Some(first), Some(last)) = (run.first(), run.last()) else { return false };
        if run.iter().copied().any(is_hole) || !self.is_word(*first) {
            return false;
        }
        let count = |marks: [&str; 2]| run.iter().filter(|token| marks.contains(&self.texts[**token as usize])).count();
        let closes = || [")", "]"].contains(&self.texts[*last as usize]);
        run.len() == 1 || (count(["(", "["]) == count([")", "]"]) && (self.is_word(*last) || closes()))
    }
}
