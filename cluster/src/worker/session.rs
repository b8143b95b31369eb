//! A worker's side of one session with one coordinator.

use std::time::Duration;

use autogram_common::{Error, Result};
use autogram_proto::coordinator_client::CoordinatorClient;
use autogram_proto::coordinator_message::Body as Heard;
use autogram_proto::worker_message::Body as Said;
use autogram_proto::{CoordinatorMessage, HEARTBEATS_A_LEASE, Heartbeat, Hello, Leave, PROTOCOL, Ready, WorkerMessage};
use autogram_store::chain;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tokio::time::{MissedTickBehavior, timeout};
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Endpoint;
use tonic::{Request, Streaming};
use tracing::{info, warn};
use url::{Host, Url};

use super::options::WorkerOptions;
use super::runner::Runner;
use crate::security::trusting;
use crate::{BUILD, wire};

/// How long a coordinator has to answer a greeting or a farewell.
const ANSWER: Duration = Duration::from_secs(5);
const TLS_FLAGS: &str = "`tls_ca` and `tls_name`";

pub(super) struct Session {
    outbox: UnboundedSender<WorkerMessage>,
    inbox: Streaming<CoordinatorMessage>,
    heartbeat: Duration,
}

impl Session {
    pub(super) async fn open(address: &str, name: &str, options: &WorkerOptions) -> Result<Self> {
        let url = wire::url(address, options.authority.is_some() || options.tls_name.is_some())?;
        let greeting = timeout(ANSWER, Self::greet(endpoint(&url, options)?, name, options)).await;
        let session =
            greeting.unwrap_or_else(|_| Err(Error::Retryable(format!("no answer in {} s", ANSWER.as_secs()))));
        let coordinator = wire::origin(&url);
        session.inspect(|_| info!(coordinator, name, "joined")).map_err(|error| error.at(&coordinator))
    }

    async fn greet(endpoint: Endpoint, name: &str, options: &WorkerOptions) -> Result<Self> {
        let channel = endpoint.connect().await.map_err(|cause| wire::unreachable(&cause, TLS_FLAGS))?;
        let refusal = |status| wire::refusal(&status, TLS_FLAGS);
        let (outbox, messages) = unbounded_channel();
        let hello = Hello { protocol: PROTOCOL, build: BUILD.into(), name: name.into() };
        outbox.send(Said::Hello(hello).into()).expect("the receiver is at hand");
        let mut request = Request::new(UnboundedReceiverStream::new(messages));
        if let Some(token) = &options.token {
            token.show(request.metadata_mut());
        }
        let mut client = CoordinatorClient::new(channel).max_decoding_message_size(usize::MAX);
        let mut inbox = client.work(request).await.map_err(refusal)?.into_inner();
        match inbox.message().await.map_err(refusal)?.and_then(|message| message.body) {
            Some(Heard::Welcome(welcome)) => {
                Ok(Self { outbox, inbox, heartbeat: Duration::from_millis(welcome.heartbeat_ms.max(1)) })
            }
            _ => Err(Error::Retryable("the session closed before it began".into())),
        }
    }

    /// Works until the job ends. The error says how the coordinator was lost.
    pub(super) async fn attend(&mut self, runner: &mut Runner) -> Result<(), String> {
        // Counting beats, not seconds, keeps a worker that was itself stalled from blaming the coordinator.
        let mut beats = tokio::time::interval(self.heartbeat);
        beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut unanswered = 0;
        // A task from an earlier session has no lease here, so its outcome is dropped.
        let mut lease = None;
        if !runner.is_busy() {
            self.say(Said::Ready(Ready {}));
        }
        while unanswered <= HEARTBEATS_A_LEASE {
            tokio::select! {
                message = self.inbox.message() => {
                    unanswered = 0;
                    match message.ok().flatten().ok_or("the connection closed")?.body {
                        Some(Heard::Heartbeat(_)) => {}
                        Some(Heard::Assignment(assignment)) if !runner.is_busy() => {
                            lease = Some(assignment.lease);
                            runner.begin(assignment);
                        }
                        Some(Heard::End(end)) => {
                            match end.failure {
                                Some(failure) => warn!(cause = failure.cause, "the job has failed"),
                                None => info!("the job has ended"),
                            }
                            return Ok(());
                        }
                        _ => return Err("it broke the protocol".into()),
                    }
                }
                result = runner.finish() => {
                    let reports = lease.take().map(|lease| wire::reports(lease, result)).unwrap_or_default();
                    reports.into_iter().for_each(|report| self.say(Said::Report(report)));
                    self.say(Said::Ready(Ready {}));
                }
                _ = beats.tick() => {
                    unanswered += 1;
                    self.say(Said::Heartbeat(Heartbeat {}));
                }
            }
        }
        Err("its heartbeats stopped".into())
    }

    /// Hands any task back, and waits for the coordinator to close the session as a sign that it heard.
    pub(super) async fn leave(mut self) {
        info!("leaving");
        self.say(Said::Leave(Leave {}));
        let _ = timeout(ANSWER, async { while let Ok(Some(_)) = self.inbox.message().await {} }).await;
    }

    fn say(&self, body: Said) {
        // A closed session shows in the inbox.
        let _ = self.outbox.send(body.into());
    }
}

fn endpoint(url: &Url, options: &WorkerOptions) -> Result<Endpoint> {
    let refuse = |cause| Error::Input(chain(&cause)).at(wire::origin(url));
    let endpoint = Endpoint::from_shared(wire::origin(url)).map_err(refuse)?.http2_adaptive_window(true);
    if url.scheme() != "https" {
        return Ok(endpoint);
    }
    let name = options.tls_name.clone().unwrap_or_else(|| match url.host() {
        // A certificate has the address without the brackets that a URL puts around it.
        Some(Host::Ipv6(address)) => address.to_string(),
        _ => url.host_str().unwrap_or_default().into(),
    });
    endpoint.tls_config(trusting(options.authority.as_deref())?.domain_name(name)).map_err(refuse)
}
