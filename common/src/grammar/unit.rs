//! Units as products of powers: `bytes/packets` times `packets` is `bytes`.

use std::collections::BTreeMap;

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unit(BTreeMap<String, i32>);

impl Unit {
    /// Words joined by `*` and `/`, read from left to right. `1` is a pure number.
    pub fn parse(text: &str) -> Self {
        let mut unit = Self::default();
        for factor in text.split('*') {
            for (place, word) in factor.split('/').map(str::trim).enumerate() {
                if word != "1" && !word.is_empty() {
                    unit.raise(word, if place == 0 { 1 } else { -1 });
                }
            }
        }
        unit
    }

    pub fn times(&self, other: &Self) -> Self {
        let mut product = self.clone();
        other.0.iter().for_each(|(word, power)| product.raise(word, *power));
        product
    }

    fn raise(&mut self, word: &str, by: i32) {
        *self.0.entry(word.to_owned()).or_default() += by;
        self.0.retain(|_, power| *power != 0);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn powers_cancel() {
        let product = Unit::parse("bytes / packets").times(&Unit::parse("packets/s"));
        assert_eq!(product, Unit::parse("bytes/s"));
        assert_eq!(Unit::parse("s/s"), Unit::parse("1"));
        assert_ne!(Unit::parse("bytes/s"), Unit::parse("bytes*s"));
    }
}
