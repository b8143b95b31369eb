//! `autogram watch`: checks a Prometheus server's data as it comes, and serves what it finds.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use autogram::{Error, Result, Status, Told, WatchOptions};
use autogram_cluster::stop_signal;
use autogram_common::bad_input;
use autogram_report::export::escaped_json;
use autogram_store::runtime;

use crate::server::ServerArgs;
use crate::values::{self, Moment};
use crate::{serve, terminal};

const EXAMPLES: &str = "Examples:
  autogram watch run --prometheus http://localhost:9090
  autogram watch s3://bucket/run --prometheus https://mimir/prometheus --listen 0.0.0.0:9464 --since 1h

It serves the page of incidents at /, metrics at /metrics and /healthz, and takes up any new run or edited rules file.";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES, mut_arg("prometheus", |flag| flag.required(true)))]
pub(crate) struct Args {
    /// The folder or URL that `mine --out` wrote
    run: String,
    /// A rules file, such as an edited copy of RUN/rules.yaml. A rule that it does not list never pages
    #[arg(long, value_name = "FILE")]
    rules: Option<String>,
    /// Where to serve; :PORT is every address. There is no authentication, so keep to a network that you trust
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9464")]
    listen: String,
    /// How late a sample may reach the server
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = values::duration)]
    delay: Duration,
    /// First catch up on the snapshots from this time on, or from this long ago
    #[arg(long, value_name = "TIME|DURATION", value_parser = values::moment)]
    since: Option<Moment>,
    /// Count a snapshot as ungraded if it has less than this share of the usual points
    #[arg(long, value_name = "SHARE", default_value_t = 0.0, value_parser = values::number_in(0.0..=1.0, "give a share from 0 to 1"))]
    min_coverage: f64,
    /// Wait for a run that is not there yet
    #[arg(long)]
    wait_for_run: bool,
    /// Print a JSON object on one line for each snapshot, as check does
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    server: ServerArgs,
}

impl Args {
    pub(crate) fn run(self) -> Result<()> {
        let options = WatchOptions {
            run: self.run,
            rules: self.rules,
            server: self.server.server().unwrap_or_default(),
            since: self.since.map(|since| since.before(chrono::Utc::now().timestamp_millis())),
            delay: self.delay,
            min_coverage: self.min_coverage,
            wait_for_run: self.wait_for_run,
        };
        let status = Arc::new(Mutex::new(Status::default()));
        runtime().block_on(async {
            let stop = stop_signal()?;
            let bound = serve::bind(&self.listen).await.and_then(|listener| Ok((listener.local_addr()?, listener)));
            let (address, listener) = bound.map_err(|cause| bad_input!("cannot listen on {}: {cause}", self.listen))?;
            terminal::note(&format!("Serving on http://{address}"));
            tokio::spawn(serve::serve(listener, Arc::clone(&status)));
            // It keeps nothing, so a signal need not wait for a fetch to end.
            let (end, ended) = tokio::sync::oneshot::channel();
            std::thread::spawn(move || end.send(autogram::watch(&options, &status, &mut |told| show(told, self.json))));
            tokio::select! {
                outcome = ended => return outcome.unwrap_or_else(|_| Err(Error::Fatal("the watch broke off".into()))),
                () = stop => terminal::note("Stopped"),
            }
            Ok(())
        })
    }
}

fn show(told: Told<'_>, json: bool) {
    match told {
        Told::Verdict(verdict) if json => {
            terminal::print(&(escaped_json(verdict) + "\n")).unwrap_or_else(|fault| terminal::failure(&fault))
        }
        Told::Verdict(_) => {}
        Told::Note(note) => terminal::note(&note),
    }
}
