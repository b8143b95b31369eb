//! Variable names in Prometheus's spelling: `bytes-sent{device="leaf4",port="et-0/0/0"}`.

use std::borrow::Cow;

#[derive(Debug, PartialEq, Eq)]
pub struct Labelled<'a> {
    pub measure: &'a str,
    /// In the order written.
    pub labels: Vec<(&'a str, Cow<'a, str>)>,
}

impl Labelled<'_> {
    pub fn get(&self, label: &str) -> Option<&str> {
        self.labels.iter().find(|(name, _)| *name == label).map(|(_, value)| &**value)
    }
}

/// The one spelling of a measure with labels: sorted by label, with no spaces.
pub fn spell<'a>(measure: &str, labels: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let mut labels: Vec<_> = labels.into_iter().collect();
    if labels.is_empty() {
        return measure.to_owned();
    }
    labels.sort_unstable();
    let length: usize = labels.iter().map(|(label, value)| label.len() + value.len() + r#",="""#.len()).sum();
    let mut name = String::with_capacity(measure.len() + length + 1);
    name.push_str(measure);
    for (position, (label, value)) in labels.into_iter().enumerate() {
        name.extend([if position == 0 { "{" } else { "," }, label, "=\""]);
        if value.bytes().any(|byte| matches!(byte, b'\\' | b'"' | b'\n')) {
            name.push_str(&value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"));
        } else {
            name.push_str(value);
        }
        name.push('"');
    }
    name + "}"
}

/// As `split_once`, which takes longer to start than this does to finish on a few bytes.
fn split_at_first(text: &str, mark: u8) -> Option<(&str, &str)> {
    let at = text.bytes().position(|byte| byte == mark)?;
    Some((&text[..at], &text[at + 1..]))
}

/// `None` for a name that has no labels.
pub fn parse(name: &str) -> Option<Labelled<'_>> {
    let (measure, mut rest) = split_at_first(name.strip_suffix('}')?, b'{')?;
    let mut labels = Vec::new();
    while !rest.trim_start().is_empty() {
        let (label, after) = split_at_first(rest, b'=')?;
        let (value, after) = quoted(after.trim_start())?;
        labels.push((label.trim(), value));
        let after = after.trim_start();
        rest = if after.is_empty() { after } else { after.strip_prefix(',')? };
    }
    (!labels.is_empty()).then_some(Labelled { measure: measure.trim_end(), labels })
}

/// Splits a leading string in double quotes from what follows it.
pub fn quoted(text: &str) -> Option<(Cow<'_, str>, &str)> {
    let body = text.strip_prefix('"')?;
    let stop = body.bytes().position(|byte| matches!(byte, b'"' | b'\\'))?;
    if body[stop..].starts_with('"') {
        return Some((Cow::Borrowed(&body[..stop]), &body[stop + 1..]));
    }
    let mut value = String::new();
    let mut chars = body.chars();
    loop {
        match chars.next()? {
            '"' => return Some((Cow::Owned(value), chars.as_str())),
            '\\' => value.push(chars.next().map(|c| if c == 'n' { '\n' } else { c })?),
            c => value.push(c),
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn any_value_survives_spelling(a in ".*", b in "[\"\\\\\n,}{=n]*") {
            let name = spell("bytes-sent", [("b", &*b), ("a", &*a)]);
            let labels = vec![("a", Cow::from(a)), ("b", Cow::from(b))];
            prop_assert_eq!(parse(&name), Some(Labelled { measure: "bytes-sent", labels }));
        }

        #[test]
        fn whatever_parses_has_labels(name in "[a{}=\",\\\\ é]{0,16}") {
            prop_assert!(parse(&name).is_none_or(|parsed| !parsed.labels.is_empty()));
        }
    }
}
