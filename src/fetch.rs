//! Saves what a Prometheus server has as files, which are then read like any others.

use autogram_common::task::survey::{Polls, Prometheus, SurveyTask};
use autogram_common::text::{self, counted};
use autogram_common::{Error, Result, bad_input};
use autogram_prometheus::{Chunk, Client, Fetcher, Sampled};
use autogram_store::Location;
use itertools::Itertools;

use crate::progress::Progress;

/// How often a chunk is fetched anew. With the fetcher's own tries and pauses, that outlasts an outage of a minute.
const RETRIES: usize = 3;

/// A task that reads the fetched samples from files in `folder`.
pub(crate) fn to_files(
    server: &Prometheus,
    task: SurveyTask,
    folder: &Location,
    progress: &mut Progress<'_>,
) -> Result<SurveyTask> {
    if server.selectors.is_empty() {
        return Err(bad_input!("`prometheus` needs `match`, a selector such as '{{job=\"node\"}}'"));
    }
    let since = task.period.since.ok_or_else(|| bad_input!("`prometheus` needs `since`, such as 24h"))?;
    let until = task.period.until.unwrap_or_else(|| chrono::Utc::now().timestamp_millis());
    let client = Client::new(server)?;
    let mut fetcher = Fetcher::new(&client, &server.selectors);
    let (mut inputs, mut counts, mut partial) = (Vec::new(), vec![0; server.selectors.len()], None);
    progress.stage("fetching");
    let mut after = since - 1;
    while after < until {
        let chunk = patiently(&mut fetcher, after, until, progress)?;
        let found = fetcher.series(&chunk)?;
        for (count, selected) in counts.iter_mut().zip(&found) {
            *count += selected.iter().map(|series| series.polls().count()).sum::<usize>();
        }
        if found.iter().any(|selected| !selected.is_empty()) {
            let file = folder.join(&format!("samples-{:06}.json", inputs.len()));
            save(&found, &file)?;
            inputs.push(file.to_string());
        }
        if chunk.is_partial {
            partial.get_or_insert((after + 1, until)).1 = chunk.until;
        }
        after = chunk.until;
        progress.advance((after - since) as f64 / (until - since).max(1) as f64);
    }
    let period = |(since, until)| format!("from {} to {}", text::time(since), text::time(until));
    let unmet = counts.iter().positions(|count| *count == 0);
    let mut warnings = unmet.map(|at| format!("the selector {} matches nothing", server.selectors[at])).collect_vec();
    if inputs.is_empty() {
        return Err(bad_input!(
            "{}: {} {}; check `match` and `since`",
            server.url,
            warnings[0],
            period((since, until))
        ));
    }
    let declared = fetcher.types();
    warnings.extend(partial.map(|partial| {
        format!("the server gave partial answers {}, so series may be missing and sums too small", period(partial))
    }));
    warnings.extend(fetcher.warnings);
    progress.notes(&[format!("Fetched {} {}", counted(counts.iter().sum(), "sample"), period((since, until)))]);
    progress.notes(&warnings.iter().map(|warning| format!("Warning: {warning}")).collect_vec());
    progress.stage("reading");
    Ok(SurveyTask { inputs, prometheus: None, declared, ..task })
}

/// Waits out an outage. An address at which nothing has ever answered is likelier a mistake.
fn patiently(fetcher: &mut Fetcher, after: i64, until: i64, progress: &mut Progress<'_>) -> Result<Chunk> {
    for retry in 0..RETRIES {
        match fetcher.next(after, until) {
            Err(Error::Retryable(cause)) if fetcher.was_reached && retry == 0 => {
                progress.notes(&[format!("Warning: {cause}; trying again for about a minute")]);
            }
            Err(Error::Retryable(_)) if fetcher.was_reached => {}
            fetched => return fetched,
        }
    }
    fetcher.next(after, until)
}

fn save(found: &[Vec<Sampled>], file: &Location) -> Result<()> {
    let series = serde_json::to_string(&found.iter().flatten().collect_vec());
    let series = series.map_err(|cause| Error::Fatal(cause.to_string()))?;
    file.write(format!(r#"{{"resultType":"matrix","result":{series}}}"#))
}
