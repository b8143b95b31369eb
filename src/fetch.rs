//! Saves what a Prometheus server has as files, which are then read like any others.

use autogram_common::task::survey::{Polls, Prometheus, SurveyTask};
use autogram_common::text::{self, counted};
use autogram_common::{Error, Result, bad_input};
use autogram_prometheus::{Client, Fetcher};
use autogram_store::Location;
use itertools::Itertools;

use crate::progress::Progress;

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
    let (client, until) =
        (Client::new(server)?, task.period.until.unwrap_or_else(|| chrono::Utc::now().timestamp_millis()));
    let (mut fetcher, mut inputs, mut counts) =
        (Fetcher::new(&client, &server.selectors), Vec::new(), vec![0; server.selectors.len()]);
    progress.stage("fetching");
    let mut after = since - 1;
    while after < until {
        let chunk = fetcher.next(after, until)?;
        let found = fetcher.series(&chunk)?;
        counts
            .iter_mut()
            .zip(&found)
            .for_each(|(count, own)| *count += own.iter().map(|series| series.polls().count()).sum::<usize>());
        if found.iter().any(|own| !own.is_empty()) {
            let series = serde_json::to_string(&found.iter().flatten().collect_vec())
                .map_err(|cause| Error::Fatal(cause.to_string()))?;
            let file = folder.join(&format!("samples-{:06}.json", inputs.len()));
            file.write(format!(r#"{{"resultType":"matrix","result":{series}}}"#))?;
            inputs.push(file.to_string());
        }
        after = chunk.until;
        progress.advance((after - since) as f64 / (until - since).max(1) as f64);
    }
    let period = format!("from {} to {}", text::time(since), text::time(until));
    if let Some((selector, _)) =
        server.selectors.iter().zip(&counts).find(|own| *own.1 == 0).filter(|_| inputs.is_empty())
    {
        return Err(bad_input!(
            "{}: the selector {selector} matches nothing {period}; check `match` and `since`",
            server.url
        ));
    }
    let unmet = server.selectors.iter().zip(&counts).filter(|own| *own.1 == 0);
    let warnings =
        unmet.map(|(selector, _)| format!("the selector {selector} matches nothing")).chain(fetcher.warnings);
    progress.notes(&[format!("Fetched {} {period}", counted(counts.iter().sum(), "sample"))]);
    progress.notes(&warnings.map(|warning| format!("Warning: {warning}")).collect_vec());
    progress.stage("reading");
    Ok(SurveyTask { inputs, prometheus: None, declared: client.types(), ..task })
}
