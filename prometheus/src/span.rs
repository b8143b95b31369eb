//! How much time to ask for in one query.
//!
//! A timeout may mean that the query was too large, or only that the server is down. So however many come in a row,
//! later chunks are only halved once, and grow again.

/// All in milliseconds.
const FIRST: i64 = 60_000;
const SHORTEST: i64 = 1000;
const LONGEST: i64 = 12 * 3_600_000;
/// A chunk grows while its answers are below this many bytes, which is about a million samples.
const GENTLE_BYTES: usize = 24 << 20;
/// A span that was too long is tried again after at most this many chunks.
const LONGEST_REST: u32 = 64;

pub(crate) struct Span {
    usual: i64,
    /// For the chunk that is being tried, if it has failed at the usual span.
    shortened: Option<i64>,
    /// In a row.
    timeouts: u32,
    /// Whether no chunk has passed since `usual` grew.
    is_untried: bool,
    /// The chunks that must pass before it grows, and what that will be after the next failed attempt to grow.
    rest: u32,
    next_rest: u32,
}

impl Span {
    pub(crate) fn new() -> Self {
        Self { usual: FIRST, shortened: None, timeouts: 0, is_untried: false, rest: 0, next_rest: 1 }
    }

    pub(crate) fn get(&self) -> i64 {
        self.shortened.unwrap_or(self.usual)
    }

    /// The server has said that `asked` is too much. Returns whether anything shorter is left to try.
    pub(crate) fn refused(&mut self, asked: i64) -> bool {
        self.shortened = (asked > SHORTEST).then(|| half(asked));
        self.shortened.is_some()
    }

    /// Each span gets two tries, since one timeout proves little.
    pub(crate) fn timed_out(&mut self, asked: i64) {
        self.timeouts += 1;
        if self.timeouts.is_multiple_of(2) {
            self.shortened = Some(half(asked));
        }
    }

    pub(crate) fn passed(&mut self, asked: i64, bytes: usize) {
        let has_timed_out = std::mem::take(&mut self.timeouts) > 0;
        match self.shortened.take() {
            Some(shortened) => self.fall_back(if has_timed_out { half(self.usual) } else { shortened }),
            None if asked == self.usual => self.grow(bytes),
            None => {}
        }
    }

    fn fall_back(&mut self, span: i64) {
        self.usual = span;
        if std::mem::take(&mut self.is_untried) {
            self.rest = self.next_rest;
            self.next_rest = LONGEST_REST.min(2 * self.next_rest);
        }
    }

    fn grow(&mut self, bytes: usize) {
        if std::mem::take(&mut self.is_untried) {
            self.next_rest = 1;
        }
        if self.rest > 0 {
            self.rest -= 1;
        } else if 2 * bytes < GENTLE_BYTES {
            (self.usual, self.is_untried) = (LONGEST.min(2 * self.usual), true);
        }
    }
}

fn half(span: i64) -> i64 {
    SHORTEST.max(span / 2)
}

#[cfg(test)]
mod tests {
    use super::*;

    const DAY: i64 = 86_400_000;

    /// The requests that pass and those that time out, to fetch a day. `times_out` gets a request's number and span.
    fn requests(times_out: impl Fn(usize, i64) -> bool) -> (usize, usize) {
        let (mut span, mut left, mut passed, mut failed) = (Span::new(), DAY, 0, 0);
        while left > 0 {
            let asked = span.get().min(left);
            if times_out(passed + failed, asked) {
                span.timed_out(asked);
                failed += 1;
            } else {
                span.passed(asked, 0);
                (left, passed) = (left - asked, passed + 1);
            }
        }
        (passed, failed)
    }

    #[test]
    fn an_outage_of_any_length_costs_a_few_chunks() {
        let (needed, _) = requests(|_, _| false);
        for (start, length) in [(0, 1), (0, 8), (3, 8), (3, 500), (9, 19)] {
            let (passed, _) = requests(|number, _| (start..start + length).contains(&number));
            assert!(passed <= needed + 3, "{passed} requests after {length} failures, where {needed} are needed");
        }
        assert_eq!(requests(|number, _| number % 2 == 0).0, needed);
    }

    #[test]
    fn a_span_that_is_too_slow_is_seldom_tried_again() {
        for longest in [15_000, 480_000] {
            let (passed, failed) = requests(|_, span| span > longest);
            assert!(passed as i64 <= DAY / longest + 4 && failed * 10 < passed, "{passed} passed, {failed} failed");
        }
    }

    #[test]
    fn a_span_grows_back_after_a_refusal() {
        let mut span = Span::new();
        while span.get() > SHORTEST {
            assert!(span.refused(span.get()));
        }
        (0..8).for_each(|_| span.passed(span.get(), 0));
        assert!(span.get() > FIRST);
        assert!(!span.refused(SHORTEST));
    }
}
