//! Prometheus servers that scrape the same targets, so that each series comes once for each of them.

use autogram_common::labels;
use autogram_common::task::survey::ReadOptions;
use autogram_common::words::lower_words;
use itertools::Itertools;

/// The label that tells replicas apart, as `prometheus_replica` does, and its value for the one with most series.
pub(crate) fn find(names: &[String]) -> Option<(String, String)> {
    let first = labels::parse(names.first()?)?;
    let is_replica = |label: &&str| lower_words(label).last().is_some_and(|word| word == "replica");
    let label = first.labels.iter().map(|label| label.0).find(is_replica)?;
    let split = |name| {
        let own = labels::parse(name)?;
        let others = own.labels.iter().filter(|other| other.0 != label).map(|(label, value)| (*label, &**value));
        Some((own.get(label)?.to_owned(), labels::spell(own.measure, others)))
    };
    let (values, rests): (Vec<_>, Vec<_>) = names.iter().map(|name| split(name)).collect::<Option<_>>()?;
    let alone = rests.iter().counts().into_values().filter(|count| *count == 1).count();
    let fullest = values.iter().counts().into_iter().max_by(|a, b| a.1.cmp(&b.1).then(b.0.cmp(a.0)))?.0;
    (2 * alone < names.len()).then(|| (label.to_owned(), fullest.clone()))
}

/// Whether a series with these labels is from a replica that is not read.
pub(crate) fn is_other<'a>(options: &ReadOptions, mut labels: impl Iterator<Item = (&'a str, &'a str)>) -> bool {
    options.replica.as_ref().is_some_and(|(label, value)| labels.any(|own| own.0 == label && own.1 != value))
}
