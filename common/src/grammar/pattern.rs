//! Name templates such as `tx_{from}_{to}`, and the ways in which a name can fill one.

use smallvec::SmallVec;

use super::MAX_KEYS;

/// The entity in each hole, in the order of the keys.
pub(crate) type Split<'a> = SmallVec<[&'a str; MAX_KEYS]>;

/// Bounds the work on a name that is mostly separators.
const MAX_STEPS: usize = 10_000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    prefix: String,
    /// Each hole's key, and the text that follows it.
    holes: Vec<(usize, String)>,
    keys: usize,
}

impl Pattern {
    /// `{name}` is a hole if `name` is one of `keys`. Any other brace is text.
    pub fn new(template: &str, keys: &[&str]) -> Self {
        let mut pattern = Self { prefix: String::new(), holes: Vec::new(), keys: keys.len() };
        let mut rest = template;
        while let Some(next) = rest.chars().next() {
            let hole = rest.strip_prefix('{').and_then(|inner| inner.split_once('}'));
            let hole = hole.and_then(|(name, after)| Some((keys.iter().position(|key| *key == name)?, after)));
            if let Some((key, after)) = hole {
                pattern.holes.push((key, String::new()));
                rest = after;
            } else {
                pattern.holes.last_mut().map_or(&mut pattern.prefix, |hole| &mut hole.1).push(next);
                rest = &rest[next.len_utf8()..];
            }
        }
        pattern
    }

    pub(super) fn has(&self, key: usize) -> bool {
        self.holes.iter().any(|hole| hole.0 == key)
    }

    /// The length of the fixed text: the more of it, the more specific the pattern.
    pub fn fixed_len(&self) -> usize {
        self.prefix.len() + self.holes.iter().map(|hole| hole.1.len()).sum::<usize>()
    }

    /// Calls `found` with each way to fill the holes that gives `name`. No entity is empty, and a
    /// key with several holes has one entity.
    pub fn splits<'a>(&self, name: &'a str, mut found: impl FnMut(&[&'a str])) {
        let Some(rest) = name.strip_prefix(&self.prefix) else { return };
        if self.holes.last().is_none_or(|last| rest.ends_with(&last.1)) {
            let (mut split, mut steps) = (Split::from_elem("", self.keys), MAX_STEPS);
            fill(&self.holes, rest, &mut split, &mut steps, &mut found);
        }
    }
}

fn fill<'a>(
    holes: &[(usize, String)],
    rest: &'a str,
    split: &mut Split<'a>,
    steps: &mut usize,
    found: &mut impl FnMut(&[&'a str]),
) {
    let Some(((key, text), later)) = holes.split_first() else {
        if rest.is_empty() {
            found(split);
        }
        return;
    };
    let before = split[*key];
    let shortest = if later.is_empty() { rest.len().saturating_sub(text.len()) } else { 1 };
    for end in shortest.max(1)..=rest.len() {
        let Some((entity, after)) = rest.split_at_checked(end) else { continue };
        let Some(after) = after.strip_prefix(text) else { continue };
        if *steps > 0 && (before.is_empty() || before == entity) {
            *steps -= 1;
            split[*key] = entity;
            fill(later, after, split, steps, found);
        }
    }
    split[*key] = before;
}

#[cfg(test)]
mod tests {
    use super::*;

    fn splits(template: &str, name: &str) -> Vec<String> {
        let mut all = Vec::new();
        Pattern::new(template, &["x", "y"]).splits(name, |split| all.push(split.join("|")));
        all
    }

    #[test]
    fn finds_every_split() {
        assert_eq!(splits("d_{x}_{y}", "d_new_york_lá"), ["new|york_lá", "new_york|lá"]);
        assert_eq!(splits("{y}>{x} b", "p>q b"), ["q|p"]);
        assert_eq!(splits("m{a={x},b={y}}", "m{a=1,b=2}"), ["1|2"]);
        assert_eq!(splits("{x}_{x}_{y}", "a_a_b_c"), ["a|b_c"]);
        assert!(splits("d_{x}_{y}", "d_a_").is_empty());
    }
}
