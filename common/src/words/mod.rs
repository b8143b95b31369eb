//! Cuts names into words. Reading and induction both go by these.

mod name;
pub mod vocabulary;

pub use name::{Ladder, Name};

/// Where a word may end. Each grain cuts wherever the one before it does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Grain {
    /// At separators, but not inside a number such as `2.5` or `et-0/0/1`.
    Numbers,
    Separators,
    /// Also inside `camelCase`.
    Case,
    /// Also between a letter and a digit.
    Digits,
}

/// Letters, digits, and whatever else is neither space nor punctuation, such as combining accents.
pub fn in_word(c: char) -> bool {
    let mark = matches!(c, '\0'..='\u{bf}' | '×' | '\u{2000}'..='\u{2bff}' | '\u{3000}'..='\u{303f}' | '・' | '\u{ff00}'..='\u{ff65}');
    !mark || c.is_alphanumeric()
}

/// The words of a text, and each other character by itself.
pub fn pieces(text: &str, grain: Grain) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        let mut chars = rest.char_indices();
        let mut before = chars.next()?.1;
        let mut end = before.len_utf8();
        if let Some(length) = before.is_ascii_digit().then(|| address(rest)).flatten() {
            end = length;
        } else if in_word(before) {
            let ends = chars.find(|(at, c)| ends_word(std::mem::replace(&mut before, *c), *c, &rest[*at..], grain));
            end = ends.map_or(rest.len(), |(at, _)| at);
        }
        let piece;
        (piece, rest) = rest.split_at(end);
        Some(piece)
    })
}

/// The length of the IPv4 address that a text starts with, which is one word at any grain.
fn address(text: &str) -> Option<usize> {
    let mut rest = text;
    for dot in ["", ".", ".", "."] {
        let octet = rest.strip_prefix(dot)?;
        rest = after_digits(octet);
        octet[..octet.len() - rest.len()].parse::<u8>().ok()?;
    }
    Some(text.len() - rest.len())
}

fn after_digits(text: &str) -> &str {
    text.trim_start_matches(|c: char| c.is_ascii_digit())
}

/// `rest` starts with `next`.
fn ends_word(before: char, next: char, rest: &str, grain: Grain) -> bool {
    let after = || &rest[next.len_utf8()..];
    if !in_word(next) {
        let digit_follows = grain == Grain::Numbers && after().starts_with(|c: char| c.is_ascii_digit());
        let inside = || match next {
            '.' | '/' | ':' => before.is_ascii_digit() && !after_digits(after()).starts_with(char::is_alphabetic),
            '-' => before.is_alphabetic() && after_digits(after()).starts_with('/'),
            _ => false,
        };
        return !(digit_follows && inside() && address(after()).is_none());
    }
    let hump = || next.is_uppercase() && (!before.is_uppercase() || after().starts_with(char::is_lowercase));
    (grain >= Grain::Case && hump()) || (grain == Grain::Digits && before.is_numeric() != next.is_numeric())
}

/// The words of a text, without what stands between them.
pub fn words_at(text: &str, grain: Grain) -> impl Iterator<Item = &str> {
    pieces(text, grain).filter(|piece| piece.starts_with(in_word))
}

/// `ifHCInOctets` has four.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    words_at(text, Grain::Case)
}

/// [`words`], in lower case.
pub fn lower_words(text: &str) -> Vec<String> {
    words(text).map(str::to_lowercase).collect()
}

/// The parts of a name that may each be a whole entity. Dots, dashes and slashes usually lie within
/// an entity's name, so they part a name only if nothing else does.
pub fn fields(name: &str) -> impl Iterator<Item = &str> {
    let strong = |c: char| "_ |>".contains(c);
    let has_strong = name.contains(strong);
    name.split(move |c: char| if has_strong { strong(c) } else { !in_word(c) })
}

/// Whatever the case.
pub fn among(word: &str, list: &[&str]) -> bool {
    list.iter().any(|listed| listed.eq_ignore_ascii_case(word))
}

pub fn mentions(text: &str, list: &[&str]) -> bool {
    words(text).any(|word| among(word, list))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_cut_at_punctuation_and_humps() {
        assert_eq!(lower_words("ifHCInOctets.10.0.0.1"), ["if", "hc", "in", "octets", "10.0.0.1"]);
        assert_eq!(fields("core-1.ams_in").collect::<Vec<_>>(), ["core-1.ams", "in"]);
        assert_eq!(fields("core.in").collect::<Vec<_>>(), ["core", "in"]);
    }
}
