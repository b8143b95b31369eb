//! Logs on standard error, and OpenTelemetry traces and metrics where the `OTEL_*` variables ask for them.
//!
//! Any crate counts something with `tracing::trace!(monotonic_counter.autogram.NAME = n)`.

use std::collections::HashMap;
use std::io::IsTerminal;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use autogram_common::Result;
use autogram_common::task::{Outcome, Task, Work};
use autogram_proto::Assignment;
use opentelemetry::KeyValue;
use opentelemetry::propagation::TextMapPropagator;
use opentelemetry::trace::TracerProvider;
use opentelemetry_otlp::{MetricExporter, SpanExporter, WithExportConfig, WithTonicConfig};
use opentelemetry_sdk::Resource;
use opentelemetry_sdk::metrics::SdkMeterProvider;
use opentelemetry_sdk::propagation::TraceContextPropagator;
use opentelemetry_sdk::trace::SdkTracerProvider;
use tonic::transport::ClientTlsConfig;
use tracing::{Level, Span, field, info_span, trace, warn};
use tracing_opentelemetry::{MetricsLayer, OpenTelemetrySpanExt};
use tracing_subscriber::filter::{FilterExt, Targets, filter_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Layer, fmt};

/// The longest that a dead collector delays a process's exit, unless `OTEL_EXPORTER_OTLP_TIMEOUT` is set.
const FLUSH: Duration = Duration::from_millis(500);

/// The specification's default for one export, and what stands for no limit.
const EXPORT_TIMEOUT: Duration = Duration::from_secs(10);
const NO_LIMIT: Duration = Duration::from_hours(24);

/// Sends what is left of the traces and metrics when it is dropped.
pub struct Telemetry {
    traces: Option<SdkTracerProvider>,
    metrics: Option<SdkMeterProvider>,
}

/// Builds the exporter that the variables ask for. The library's gRPC default trusts no authority at all.
macro_rules! exporter {
    ($exporter:ty, $signal:expr) => {
        wanted($signal).then(|| {
            let _runtime = autogram_store::runtime().enter();
            let secure = setting($signal, "ENDPOINT").is_some_and(|endpoint| endpoint.starts_with("https://"));
            let (builder, timeout) =
                (<$exporter>::builder(), setting($signal, "TIMEOUT").and_then(timeout).unwrap_or(EXPORT_TIMEOUT));
            match setting($signal, "PROTOCOL").is_some_and(|protocol| protocol.trim().eq_ignore_ascii_case("grpc")) {
                true if secure => builder
                    .with_tonic()
                    .with_tls_config(ClientTlsConfig::new().with_native_roots())
                    .with_timeout(timeout)
                    .build(),
                true => builder.with_tonic().with_timeout(timeout).build(),
                false => builder.with_http().with_timeout(timeout).build(),
            }
        })
    };
}

impl Telemetry {
    /// Call it once in a process. An exporter that cannot be set up is reported, and does not stop the job.
    pub fn start(level: Level, json: bool) -> Self {
        let (spans, counts) = (exporter!(SpanExporter, "TRACES"), exporter!(MetricExporter, "METRICS"));
        let faults = [
            spans.as_ref().and_then(|built| built.as_ref().err().map(ToString::to_string)),
            counts.as_ref().and_then(|built| built.as_ref().err().map(ToString::to_string)),
        ];
        let traces = (spans.and_then(Result::ok)).map(|exporter| {
            SdkTracerProvider::builder().with_resource(resource()).with_batch_exporter(exporter).build()
        });
        let metrics = (counts.and_then(Result::ok)).map(|exporter| {
            SdkMeterProvider::builder().with_resource(resource()).with_periodic_exporter(exporter).build()
        });
        let own = |level| Targets::new().with_target("autogram", level);
        let logs = fmt::layer().with_writer(std::io::stderr).with_target(false).log_internal_errors(false);
        let logs = match json {
            true => logs.json().flatten_event(true).with_current_span(false).with_span_list(false).boxed(),
            false => logs.with_ansi(std::io::stderr().is_terminal() && variable("NO_COLOR").is_none()).boxed(),
        };
        // Libraries speak, of a request tried again for one, only at the debug level.
        let libraries = (level >= Level::DEBUG).then_some(Level::INFO);
        let mut layers =
            vec![logs.with_filter(own(level).with_default(libraries).and(filter_fn(|item| item.is_event()))).boxed()];
        layers.extend(traces.iter().map(|provider| {
            tracing_opentelemetry::layer()
                .with_tracer(provider.tracer("autogram"))
                .with_filter(own(Level::INFO))
                .boxed()
        }));
        layers
            .extend(metrics.clone().map(|provider| MetricsLayer::new(provider).with_filter(own(Level::TRACE)).boxed()));
        // Not `init`, which would also take the records of the `log` crate. That bridge parks a thread while another
        // sets it up, which can swallow the wake-up that reqwest's blocking client waits for, and hang the process.
        let subscriber = tracing_subscriber::registry().with(layers);
        tracing::subscriber::set_global_default(subscriber).expect("it is called once in a process");
        for cause in faults.into_iter().flatten() {
            warn!(cause, "OpenTelemetry is off");
        }
        Self { traces, metrics }
    }
}

impl Drop for Telemetry {
    fn drop(&mut self) {
        let limit = variable("OTEL_EXPORTER_OTLP_TIMEOUT").and_then(timeout).unwrap_or(FLUSH);
        // The providers' own limits are longer, so each flushes on a thread that can be left behind.
        let (flushing, flushed) = mpsc::channel::<()>();
        if let Some((provider, flushing)) = self.traces.take().zip(Some(flushing.clone())) {
            std::thread::spawn(move || drop((provider.shutdown(), flushing)));
        }
        if let Some((provider, flushing)) = self.metrics.take().zip(Some(flushing)) {
            std::thread::spawn(move || drop((provider.shutdown(), flushing)));
        }
        let _ = flushed.recv_timeout(limit);
    }
}

fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

fn setting(signal: &str, name: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_{signal}_{name}")).or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

/// In milliseconds, where 0 means no limit.
fn timeout(text: String) -> Option<Duration> {
    let milliseconds = text.trim().parse().ok()?;
    Some(if milliseconds == 0 { NO_LIMIT } else { Duration::from_millis(milliseconds) })
}

fn wanted(signal: &str) -> bool {
    let disabled = variable("OTEL_SDK_DISABLED").is_some_and(|value| value.eq_ignore_ascii_case("true"));
    let chosen = variable(&format!("OTEL_{signal}_EXPORTER"))
        .map(|names| names.split(',').any(|name| name.trim().eq_ignore_ascii_case("otlp")));
    !disabled && chosen.unwrap_or_else(|| setting(signal, "ENDPOINT").is_some())
}

/// What the variables say of this process, with defaults. Without an instance, workers' counters would collide.
fn resource() -> Resource {
    let given = Resource::builder().build();
    let instance = crate::worker::name();
    let defaults =
        [("service.name", "autogram"), ("service.version", crate::BUILD), ("service.instance.id", &instance)];
    let missing = defaults
        .into_iter()
        .filter(|(key, _)| given.get(&(*key).into()).is_none_or(|value| value.as_str().starts_with("unknown_service")));
    Resource::builder().with_attributes(missing.map(|(key, value)| KeyValue::new(key, value.to_owned()))).build()
}

/// Headers that make a span in another process a child of the current one.
pub(crate) fn current_trace() -> HashMap<String, String> {
    let mut headers = HashMap::new();
    TraceContextPropagator::new().inject_context(&Span::current().context(), &mut headers);
    headers
}

/// A worker in the coordinator's process, with the spans and metrics that a remote one has.
pub struct Observed<W>(pub W);

impl<W: Work> Work for Observed<W> {
    fn run(&self, task: &Task) -> Result<Outcome> {
        observe(&self.0, task, None)
    }
}

/// Runs a task in a span, and counts it.
pub(crate) fn observe(work: &impl Work, task: &Task, assignment: Option<&Assignment>) -> Result<Outcome> {
    let kind = task.name();
    let span = info_span!(
        "task",
        otel.name = format!("{kind} task"),
        otel.status_code = field::Empty,
        number = assignment.map(|assignment| assignment.position as i64 + 1),
        attempt = assignment.map(|assignment| i64::from(assignment.attempt)),
    );
    if let Some(assignment) = assignment {
        // It fails only when traces are off.
        let _ = span.set_parent(TraceContextPropagator::new().extract(&assignment.trace));
    }
    let started = Instant::now();
    let result = span.in_scope(|| work.run(task));
    span.record("otel.status_code", if result.is_ok() { "ok" } else { "error" });
    trace!(monotonic_counter.autogram.tasks = 1_u64, kind, result = if result.is_ok() { "done" } else { "failed" });
    trace!(monotonic_counter.autogram.task_seconds = started.elapsed().as_secs_f64(), kind);
    if let Ok(Outcome::Score(scores)) = &result {
        trace!(monotonic_counter.autogram.points_scored = scores.points);
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_record_of_the_log_crate_is_taken() {
        let _telemetry = Telemetry::start(Level::ERROR, false);
        assert_eq!(log::max_level(), log::LevelFilter::Off);
    }
}
