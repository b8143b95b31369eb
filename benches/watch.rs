//! What `watch` costs: `watch RUN DATA POLLS` replays a run's counters, a poll at a time, and prints the seconds for each
//! and the memory on the way. The answer of a server is parsed, but not fetched.

use std::time::Instant;

use autogram::{Run, SurveyTask};
use autogram_common::labels;
use autogram_common::stats::quantile;
use autogram_kernel::Block;
use autogram_monitor::News;
use autogram_prometheus::Sampled;
use autogram_worker::Worker;
use itertools::Itertools;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The first snapshots of a block may lack a rate.
const SKIPPED: usize = 2;

fn resident_mib() -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<u64>().unwrap() / 1024
}

fn metric(name: &str) -> String {
    let name = labels::parse(name).unwrap();
    let pairs = name.labels.iter().map(|(label, value)| (*label, &**value)).chain([("__name__", name.measure)]);
    serde_json::to_string(&pairs.collect::<std::collections::BTreeMap<_, _>>()).unwrap()
}

fn main() {
    let [_, run, data, polls] = &std::env::args().collect_vec()[..] else {
        return eprintln!("usage: watch RUN DATA POLLS");
    };
    let (worker, mut block) = (Worker::default(), Block::default());
    let survey = worker.datasets.survey(&SurveyTask { inputs: vec![data.clone()], ..SurveyTask::default() }).unwrap();
    let metrics = survey.catalog.variables.iter().map(|name| metric(name)).collect_vec();
    worker.datasets.open(&survey.dataset).unwrap().read(0, &vec![true; metrics.len()], false, &mut block).unwrap();

    let run = Run::open(run).unwrap();
    let mut follower = run.follow(0, 0.0).unwrap();
    let (step, mut totals, mut seconds, mut ok) = (follower.step() / 1000, vec![0.0; metrics.len()], Vec::new(), 0);
    for poll in 0..polls.parse::<usize>().unwrap() {
        let (time, at) = (poll as i64 * step, SKIPPED + poll % (block.len - SKIPPED));
        totals.iter_mut().zip(&block.rows).for_each(|(total, rates)| *total += rates[at] * step as f64);
        let series = metrics
            .iter()
            .zip(&totals)
            .map(|(metric, total)| format!(r#"{{"metric":{metric},"values":[[{time},"{total}"]]}}"#));
        let (answer, start) = (format!("[{}]", series.format(",")), Instant::now());
        let polls = Sampled::list(&answer).unwrap();
        follower
            .push(&polls, time * 1000, &mut |news| {
                ok += usize::from(matches!(news, News::Verdict(verdict) if verdict.ok))
            })
            .unwrap();
        seconds.push(start.elapsed().as_secs_f64());
        if (poll + 1) % 100 == 0 {
            println!("after {} polls: {} MiB", poll + 1, resident_mib());
        }
    }
    println!("{ok} snapshots were ok; median seconds a poll: {:.3}", quantile(seconds.into_iter(), 0.5).unwrap());
}
