//! Stands between workers and a coordinator, and holds reports back while heartbeats pass.
//!
//! A held report is the proof that a task is in flight: its worker has started it, the coordinator
//! has leased it, and the job cannot end without it.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use autogram_proto::coordinator_client::CoordinatorClient;
use autogram_proto::coordinator_server::{Coordinator, CoordinatorServer};
use autogram_proto::worker_message::Body;
use autogram_proto::{CoordinatorMessage, Report, WorkerMessage, report};
use autogram_store::runtime;
use tokio::sync::Semaphore;
use tokio::sync::mpsc::{UnboundedSender, unbounded_channel};
use tonic::codegen::tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::transport::Server;
use tonic::transport::server::TcpIncoming;
use tonic::{Request, Response, Status, Streaming};

use super::process::until;

/// What the coordinator is sent in place of a worker's message.
pub(super) type Rewrite = fn(Body) -> Vec<Body>;

#[derive(Clone)]
pub(super) struct Relay {
    pub(super) address: String,
    coordinator: String,
    rewrite: Rewrite,
    allowance: Arc<Semaphore>,
    held: Arc<AtomicUsize>,
}

impl Relay {
    /// Lets this many reports through, and holds the rest.
    pub(super) fn allowing(reports: usize, coordinator: &str) -> Self {
        Self::start(reports, coordinator, |body| vec![body])
    }

    pub(super) fn rewriting(coordinator: &str, rewrite: Rewrite) -> Self {
        Self::start(Semaphore::MAX_PERMITS, coordinator, rewrite)
    }

    fn start(reports: usize, coordinator: &str, rewrite: Rewrite) -> Self {
        let _runtime = runtime().enter();
        let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap().with_nodelay(Some(true));
        let relay = Self {
            address: incoming.local_addr().unwrap().to_string(),
            coordinator: format!("http://{coordinator}"),
            rewrite,
            allowance: Arc::new(Semaphore::new(reports)),
            held: Arc::default(),
        };
        tokio::spawn(Server::builder().serve_with_incoming(CoordinatorServer::new(relay.clone()), incoming));
        relay
    }

    /// Waits until it has held this many reports in all.
    #[track_caller]
    pub(super) fn holds(&self, reports: usize) {
        until("reports are held", || self.held.load(Ordering::Relaxed) >= reports);
    }

    pub(super) fn allow(&self, reports: usize) {
        self.allowance.add_permits(reports);
    }

    pub(super) fn open(&self) {
        self.allowance.close();
    }

    /// Ends when the worker's side does, and whatever is held is then lost.
    async fn carry(self, mut worker: Streaming<WorkerMessage>, coordinator: UnboundedSender<WorkerMessage>) {
        let (queue, mut queued) = unbounded_channel();
        let send = |body| (self.rewrite)(body).into_iter().for_each(|body| _ = coordinator.send(body.into()));
        let sort = async {
            while let Ok(Some(WorkerMessage { body: Some(body) })) = worker.message().await {
                if matches!(body, Body::Heartbeat(_)) { send(body) } else { queue.send(body).unwrap() }
            }
        };
        let gate = async {
            while let Some(body) = queued.recv().await {
                if matches!(body, Body::Report(Report { body: Some(report::Body::Outcome(_)), .. }))
                    && self.allowance.forget_permits(1) == 0
                {
                    self.held.fetch_add(1, Ordering::Relaxed);
                    self.allowance.acquire().await.into_iter().for_each(|permit| permit.forget());
                }
                send(body);
            }
        };
        tokio::select! {
            () = sort => {}
            () = gate => {}
        }
    }
}

#[tonic::async_trait]
impl Coordinator for Relay {
    type WorkStream = Streaming<CoordinatorMessage>;

    async fn work(&self, request: Request<Streaming<WorkerMessage>>) -> Result<Response<Self::WorkStream>, Status> {
        let connection = CoordinatorClient::connect(self.coordinator.clone()).await;
        let mut coordinator = connection.map_err(|_| Status::unavailable("the coordinator is down"))?;
        let (sender, messages) = unbounded_channel();
        tokio::spawn(self.clone().carry(request.into_inner(), sender));
        coordinator.work(UnboundedReceiverStream::new(messages)).await
    }
}
