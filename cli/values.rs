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

/// A time, or how long before some other time.
#[derive(Clone, Copy)]
pub(crate) enum Moment {
    At(i64),
    Ago(Duration),
}

impl Moment {
    /// In milliseconds since 1970, as `other` is.
    pub(crate) fn before(self, other: i64) -> i64 {
        match self {
            Self::At(time) => time,
            Self::Ago(span) => other - span.as_millis() as i64,
        }
    }
}

/// A time is written as in the data, but with the year first.
pub(crate) fn moment(text: &str) -> Result<Moment, &'static str> {
    let time = || autogram_read::time_of(text).map(Moment::At);
    let ago = || duration(text).ok().map(Moment::Ago);
    time().or_else(ago).ok_or("give a time such as 2026-03-21T14:00Z or 1774101600, or a duration such as 24h")
}
