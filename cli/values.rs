//! Parsers for the values of flags.

use std::ops::RangeBounds;
use std::time::Duration;

/// Its range is left to whoever uses it.
pub(crate) fn share(text: &str) -> Result<f64, String> {
    number_in(.., "give a plain number, such as 0.05 for 5%")(text)
}

/// `advice` says what to give instead.
pub(crate) fn number_in(
    range: impl RangeBounds<f64> + Clone,
    advice: &'static str,
) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| text.parse().ok().filter(|number| range.contains(number)).ok_or_else(|| advice.into())
}

/// A number with no unit is in seconds.
pub(crate) fn duration(text: &str) -> Result<Duration, &'static str> {
    const YEAR: Duration = Duration::from_hours(366 * 24);
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let span = seconds.or_else(|| humantime::parse_duration(text).ok());
    span.filter(|span| (Duration::from_millis(1)..=YEAR).contains(span))
        .ok_or("give a time from 1ms to 366d, such as 30s, 5m or 1h")
}
