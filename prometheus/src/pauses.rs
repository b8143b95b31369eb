//! When the next request may be made, so that neither a sound server nor a failing one is flooded.

use std::time::{Duration, Instant};

/// From the start of one request to that of the next.
const LEAST_GAP: Duration = Duration::from_millis(100);
/// After a failure. It doubles with each further one.
const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);
/// The most that a server may ask for.
const LONGEST_ASKED: Duration = Duration::from_secs(60);

pub(crate) struct Pauses {
    not_before: Instant,
    next_pause: Duration,
}

impl Pauses {
    pub(crate) fn new() -> Self {
        Self { not_before: Instant::now(), next_pause: FIRST_PAUSE }
    }

    /// To be called before each request.
    pub(crate) fn wait(&mut self) {
        std::thread::sleep(self.not_before.saturating_duration_since(Instant::now()));
        self.not_before = Instant::now() + LEAST_GAP;
    }

    /// `asked` is the pause that the server asks for.
    pub(crate) fn failed(&mut self, asked: Option<Duration>) {
        let pause = asked.map_or(self.next_pause, |asked| asked.min(LONGEST_ASKED));
        self.not_before = self.not_before.max(Instant::now() + pause);
        self.next_pause = LONGEST_PAUSE.min(2 * self.next_pause);
    }

    pub(crate) fn passed(&mut self) {
        self.next_pause = FIRST_PAUSE;
    }
}
