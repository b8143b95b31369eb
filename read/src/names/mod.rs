//! Variables' names: their one spelling, and what their words and labels suggest.

pub(crate) mod lookalikes;
pub(crate) mod replicas;
pub(crate) mod words;

use autogram_common::labels;
use autogram_common::task::survey::ReadOptions;

/// A variable's number until the catalog is sorted. It differs from run to run.
pub(crate) type SeriesId = u32;

/// The one spelling of a name, which may have labels of its own, with further labels. As in
/// Prometheus, an empty label is no label.
pub(crate) fn spell(name: &str, further: &[(&str, &str)]) -> String {
    let name = name.trim();
    let own = labels::parse(name);
    let measure =
        own.as_ref().map_or(name, |own| own.get("__name__").filter(|_| own.measure.is_empty()).unwrap_or(own.measure));
    let inner = own.iter().flat_map(|own| &own.labels).map(|(label, value)| (*label, &**value));
    let outer = further.iter().copied().filter(|(label, _)| own.as_ref().is_none_or(|own| own.get(label).is_none()));
    labels::spell(measure, inner.chain(outer).filter(|(label, value)| !value.is_empty() && *label != "__name__"))
}

/// Those of a series' labels that are part of its name. `None` for a series that the user, or the run, leaves out.
pub(crate) fn kept_labels<'a>(
    options: &ReadOptions,
    measure: &str,
    labels: impl Iterator<Item = (&'a str, &'a str)> + Clone,
) -> Option<Vec<(&'a str, &'a str)>> {
    let is_wanted = words::is_read(options, measure) && !replicas::is_other(options, labels.clone());
    is_wanted.then(|| labels.filter(|(label, _)| !words::is_ignored(options, label)).collect())
}

/// The name of a variable without its labels.
pub(crate) fn measure(name: &str) -> &str {
    name.strip_suffix("\"}").and_then(|name| memchr::memchr(b'{', name.as_bytes())).map_or(name, |end| &name[..end])
}
