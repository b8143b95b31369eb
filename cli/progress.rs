//! Shows the library's progress: a bar on a terminal, and notes as lines.

use std::time::Duration;

use autogram::{Event, Listener};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressState, ProgressStyle};

use crate::terminal;

/// A run shorter than this shows no bar.
const QUIET: Duration = Duration::from_millis(700);
const STEPS: u64 = 1000;
const WIDTH: usize = 30;

/// Runs a call of the library, with a bar that is gone when it returns.
pub(crate) fn shown<T>(call: impl FnOnce(Listener<'_>) -> T) -> T {
    shown_unless(false, call)
}

/// `logging` says that log lines share standard error, which leaves no room for a bar.
pub(crate) fn shown_unless<T>(logging: bool, call: impl FnOnce(Listener<'_>) -> T) -> T {
    let target =
        if logging || terminal::json_logs() { ProgressDrawTarget::hidden() } else { ProgressDrawTarget::stderr() };
    let bar = ProgressBar::with_draw_target(Some(STEPS), target).with_finish(ProgressFinish::AndClear);
    bar.set_style(style("working"));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    call(&mut |event| match event {
        Event::Stage(stage) => {
            bar.set_style(style(stage));
            bar.set_position(0);
        }
        Event::Advanced(share) => bar.set_position((share * STEPS as f64) as u64),
        Event::Note(note) => bar.suspend(|| terminal::note(note)),
    })
}

fn style(stage: &'static str) -> ProgressStyle {
    let line = move |state: &ProgressState, out: &mut dyn std::fmt::Write| {
        let (seconds, done) = (state.elapsed().as_secs(), (state.fraction() * WIDTH as f32) as usize);
        let _ = match state.pos() {
            _ if state.elapsed() < QUIET => Ok(()),
            0 => write!(out, "{seconds:>4} s  {stage}"),
            _ => write!(out, "{seconds:>4} s  {stage} [{:<WIDTH$}] {:.0}%", "=".repeat(done), 100.0 * state.fraction()),
        };
    };
    ProgressStyle::with_template("{line}").expect("the template is valid").with_key("line", line)
}
