//! The gRPC service: admits workers, and carries messages between their sessions and the board.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::Duration;

use autogram_common::text::printable;
use autogram_proto::coordinator_message::Body as Said;
use autogram_proto::worker_message::Body as Heard;
use autogram_proto::{
    Assignment, CoordinatorMessage, End, Heartbeat, Hello, PROTOCOL, Report, Welcome, WorkerMessage,
    coordinator_server, report,
};
use futures::StreamExt;
use futures::stream::BoxStream;
use tokio::sync::mpsc::unbounded_channel;
use tokio::time::MissedTickBehavior;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming};
use tracing::warn;

use crate::board::{Board, Limits, Order, WorkerId};
use crate::{BUILD, Token, wire};

/// The step of the board's clock.
const TICK: Duration = Duration::from_millis(50);

/// A handle on the board, shared by the sessions and the executor.
#[derive(Clone)]
pub(crate) struct Service {
    board: Arc<Mutex<Board>>,
    leading: Arc<AtomicBool>,
    token: Option<Token>,
}

impl Service {
    pub(crate) fn new(limits: Limits, token: Option<Token>) -> Self {
        Self { board: Arc::new(Mutex::new(Board::new(limits))), leading: Arc::default(), token }
    }

    pub(crate) fn board(&self) -> MutexGuard<'_, Board> {
        self.board.lock().expect("the board does not panic")
    }

    /// Admits workers from now on, and runs the board's clock for ever.
    pub(crate) fn lead(&self) -> impl Future<Output = ()> + use<> {
        self.leading.store(true, Ordering::Relaxed);
        let service = self.clone();
        async move {
            let mut ticks = tokio::time::interval(TICK);
            ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
            loop {
                ticks.tick().await;
                service.board().advance(TICK);
            }
        }
    }

    /// Checks the token before anything is read, and then the versions.
    async fn admit(&self, request: &mut Request<Streaming<WorkerMessage>>) -> Result<Hello, Status> {
        if let Some(token) = &self.token {
            token.check(request.metadata()).map_err(Status::unauthenticated)?;
        }
        let Some(Heard::Hello(hello)) = request.get_mut().message().await?.and_then(|message| message.body) else {
            return Err(Status::invalid_argument("a session must open with Hello"));
        };
        let mismatch = if hello.protocol != PROTOCOL {
            format!("the worker has protocol version {} and the coordinator {PROTOCOL}", hello.protocol)
        } else if hello.build != BUILD {
            format!("the worker is build {} and the coordinator {BUILD}", printable(&hello.build))
        } else {
            return Ok(hello);
        };
        Err(Status::failed_precondition(format!("{mismatch}; run the same autogram on both")))
    }

    /// Tells the board what a worker says, until it leaves or is lost.
    async fn listen(self, id: WorkerId, mut messages: Streaming<WorkerMessage>) {
        let mut parts = Vec::new();
        let cause = loop {
            let Ok(Some(message)) = messages.message().await else { break Some("its connection closed".into()) };
            self.board().heard(id);
            match message.body {
                Some(Heard::Heartbeat(_)) => {}
                Some(Heard::Ready(_)) => self.board().ready(id),
                Some(Heard::Leave(_)) => break None,
                Some(Heard::Report(Report { lease, body: Some(body) })) => match body {
                    report::Body::Part(part) => parts.extend_from_slice(&part),
                    report::Body::Outcome(rest) => {
                        parts.extend_from_slice(&rest);
                        self.board().report(id, lease, Ok(std::mem::take(&mut parts).into()));
                    }
                    report::Body::Failure(failure) => self.board().report(id, lease, Err(wire::error(failure))),
                },
                Some(Heard::Hello(_) | Heard::Report(_)) | None => break Some("it broke the protocol".into()),
            }
        };
        self.board().leave(id, cause);
    }
}

#[tonic::async_trait]
impl coordinator_server::Coordinator for Service {
    type WorkStream = BoxStream<'static, Result<CoordinatorMessage, Status>>;

    async fn work(&self, mut request: Request<Streaming<WorkerMessage>>) -> Result<Response<Self::WorkStream>, Status> {
        let from = request.remote_addr().map(|address| address.to_string());
        let hello = self.admit(&mut request).await.inspect_err(|refusal| {
            warn!(from, cause = refusal.message(), "worker refused");
            self.board().clue = Some(format!("one was refused: {}", refusal.message()));
        })?;
        if !self.leading.load(Ordering::Relaxed) {
            return Err(Status::unavailable("this coordinator is a standby"));
        }
        let (sender, orders) = unbounded_channel();
        let id = self.board().join(printable(&hello.name).into_owned(), sender);
        tokio::spawn(self.clone().listen(id, request.into_inner()));
        let welcome = Said::Welcome(Welcome { heartbeat_ms: self.board().heartbeat_interval().as_millis() as u64 });
        let bodies = futures::stream::iter([welcome]).chain(UnboundedReceiverStream::new(orders).map(said));
        Ok(Response::new(bodies.map(|body| Ok(body.into())).boxed()))
    }
}

fn said(order: Order) -> Said {
    match order {
        Order::Run { lease, position, attempt, task, trace } => Said::Assignment(Assignment {
            lease,
            task: task.encode().into(),
            position: position as u64,
            attempt,
            trace,
        }),
        Order::Heartbeat => Said::Heartbeat(Heartbeat {}),
        Order::End(failure) => Said::End(End { failure: failure.as_ref().map(wire::failure) }),
    }
}
