//! Finds out whether coverage was lost to samples that came late, or to a clock that is wrong.

use std::ops::Range;

use autogram_common::Result;
use autogram_common::task::survey::Polls;
use autogram_prometheus::Fetcher;

use super::now;

/// A step that lacked samples is asked for again after 1, 2, 4 and up to this many steps.
const MOST_STEPS: i64 = 64;
/// A server tells its time to the second, so a smaller difference in milliseconds says nothing.
const LEAST_SKEW: i64 = 2000;

/// A step that was judged without some of its samples.
struct Doubt {
    time: Range<i64>,
    /// How many the server had just after that, and when that was.
    samples: usize,
    asked_at: i64,
    /// How long after that to ask again.
    wait: i64,
}

#[derive(Default)]
pub(super) struct Lateness {
    /// The time of the latest snapshot that lacked samples, while such follow one another.
    lacking: Option<i64>,
    /// Whether those have been looked into.
    is_doubted: bool,
    doubt: Option<Doubt>,
}

fn samples(fetcher: &mut Fetcher, time: &Range<i64>) -> Result<usize> {
    let chunk = fetcher.next(time.start, time.end)?;
    Ok(fetcher.series(&chunk)?.iter().flatten().map(|series| series.polls().count()).sum())
}

impl Lateness {
    /// Takes the time of each snapshot that lacked samples, and `None` for each other.
    pub(super) fn hear(&mut self, lacking: Option<i64>) {
        (self.lacking, self.is_doubted) = (lacking, self.is_doubted && lacking.is_some());
    }

    /// A line for the log, once a cause is known. It is to be called only when the watch has caught up.
    pub(super) fn cause(&mut self, fetcher: &mut Fetcher, step: i64) -> Result<Option<String>> {
        if let Some(end) = self.lacking.filter(|_| !self.is_doubted) {
            self.is_doubted = true;
            if let Some(behind) = fetcher.skew.map(|skew| -skew).filter(|behind| *behind >= LEAST_SKEW) {
                let seconds = behind / 1000;
                return Ok(Some(format!(
                    "Warning: the server's clock is {seconds} s behind this one, so samples seem late; set the clocks, or raise `delay`"
                )));
            }
            // The latest polls are those that a snapshot waits for.
            let time = end..end + step;
            self.doubt = Some(Doubt { samples: samples(fetcher, &time)?, time, asked_at: now(), wait: step });
        }
        let Some(doubt) = self.doubt.as_mut().filter(|doubt| doubt.asked_at + doubt.wait <= now()) else {
            return Ok(None);
        };
        let (has_grown, seconds) =
            (samples(fetcher, &doubt.time)? > doubt.samples, (now() - doubt.time.start) / 1000 + 1);
        doubt.wait *= 2;
        self.doubt.take_if(|doubt| has_grown || doubt.wait > MOST_STEPS * step);
        Ok(has_grown.then(|| {
            format!(
                "Warning: samples reached the server too late to be judged, by up to {seconds} s; raise `delay` to that"
            )
        }))
    }
}
