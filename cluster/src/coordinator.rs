//! A coordinator's life: listen, win the election, run the job, and tell everyone how it ended.

use std::net::{IpAddr, SocketAddr};
use std::sync::Arc;
use std::time::{Duration, Instant};

use autogram_common::task::Executor;
use autogram_common::{Error, Result, bad_input};
use autogram_proto::coordinator_server::CoordinatorServer;
use autogram_store::{Location, chain, portable, runtime};
use tokio::signal::unix::{SignalKind, signal};
use tokio::task::JoinSet;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Server, ServerTlsConfig};
use tonic_health::server::HealthReporter;
use tracing::{info, warn};

use crate::dispatch::Dispatcher;
use crate::etcd::{Campaign, Election};
use crate::outcomes::Outcomes;
use crate::service::Service;
use crate::{EtcdOptions, KeyPair, Limits, RETRY, Token, wire};

/// In the run's folder. It is removed whole, so its name is one that no user's folder has.
const WORK: &str = ".autogram-work";
/// How long workers have to take in that the job has ended.
const FAREWELL: Duration = Duration::from_secs(5);
/// How often to look whether they have. The results are printed only after that.
const FAREWELL_POLL: Duration = Duration::from_millis(5);

pub struct CoordinatorOptions {
    pub listen: String,
    /// The address to publish in etcd, if not the one listened on.
    pub advertise: Option<String>,
    pub token: Option<Token>,
    pub tls: Option<KeyPair>,
    /// Allows listening beyond loopback without a token.
    pub insecure: bool,
    pub etcd: Option<EtcdOptions>,
    pub limits: Limits,
}

impl CoordinatorOptions {
    pub(crate) fn allows(&self, listening_on: IpAddr) -> bool {
        listening_on.to_canonical().is_loopback() || self.token.is_some() || self.insecure
    }
}

/// The leading coordinator of a job.
pub struct Coordinator {
    address: SocketAddr,
    service: Service,
    dispatcher: Dispatcher,
    election: Option<Arc<Election>>,
    work: Location,
    stage: String,
    since: Instant,
}

impl Coordinator {
    /// Runs `job` once this process leads, unless another coordinator finishes it first.
    pub fn run(
        options: &CoordinatorOptions,
        out: Option<&Location>,
        job: impl FnOnce(&Self) -> Result<()>,
    ) -> Result<()> {
        // Dropping the set stops the server and everything else in the background.
        let mut background = JoinSet::new();
        let service = Service::new(options.limits, options.token.clone());
        let (address, health) = runtime().block_on(serve(options, &service, &mut background))?;
        let run = out.map(|out| portable(&out.to_string())).transpose()?;
        let election = (options.etcd.as_ref())
            .map(|etcd| Election::new(etcd, advertised(options, etcd, address)?, run.as_deref(), options.limits))
            .transpose()?
            .map(Arc::new);
        if runtime().block_on(lead(&service, election.as_ref(), &mut background))? == Campaign::Finished {
            return Ok(());
        }
        runtime().block_on(health.set_serving::<CoordinatorServer<Service>>());
        let result = Self::new(address, service, election.clone(), out).and_then(|(coordinator, _scratch)| {
            let result = job(&coordinator);
            coordinator.end(&result);
            result
        });
        runtime().block_on(async {
            background.shutdown().await;
            if let Some(election) = election {
                election.resign().await;
            }
        });
        result
    }

    /// Without a run's folder the work goes to a temporary one, which lasts as long as its handle.
    fn new(
        address: SocketAddr,
        service: Service,
        election: Option<Arc<Election>>,
        out: Option<&Location>,
    ) -> Result<(Self, Option<tempfile::TempDir>)> {
        let (work, scratch) = match out {
            Some(out) => (out.join(WORK), None),
            None => {
                let scratch = tempfile::tempdir().map_err(|cause| Error::Fatal(cause.to_string()))?;
                if !address.ip().is_loopback() {
                    warn!(
                        "with no folder for the run, data is staged on this machine, where other machines cannot read it"
                    );
                }
                (Location::parse(&scratch.path().to_string_lossy())?.join(WORK), Some(scratch))
            }
        };
        let dispatcher = Dispatcher::new(service.clone(), Outcomes::open(work.join("tasks"))?);
        let stage = portable(&work.join("stage").to_string())?;
        Ok((Self { address, service, dispatcher, election, work, stage, since: Instant::now() }, scratch))
    }

    pub fn executor(&self) -> &dyn Executor {
        &self.dispatcher
    }

    /// The address listened on.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The folder in which workers share staged data.
    pub fn stage(&self) -> &str {
        &self.stage
    }

    /// Fails if this coordinator was deposed. Otherwise it leads for at least one more lease.
    pub fn may_publish(&self) -> Result<()> {
        self.election.as_ref().map_or(Ok(()), |election| runtime().block_on(election.confirm()))
    }

    /// Counts of workers, tasks and retries so far.
    pub fn summary(&self) -> serde_json::Value {
        serde_json::json!(self.service.board().counts)
    }

    fn end(&self, result: &Result<()>) {
        // After a passing fault the workers stay, for a standby or for this coordinator's restart.
        if matches!(result, Err(Error::Retryable(_))) {
            return;
        }
        let announced = (self.election.as_ref())
            .map_or(Ok(()), |election| runtime().block_on(election.announce_end(result.is_err())));
        if let Err(error) = &announced {
            warn!(cause = error.to_string(), "the job's end is not recorded in etcd");
        }
        self.service.board().end(result.clone().err());
        // Only a leader may clear up: a successor would be using these files.
        if result.is_ok()
            && announced.is_ok()
            && let Err(error) = self.work.remove_all()
        {
            warn!(cause = error.to_string(), "the work folder was not removed");
        }
        // A short job must not be over before the workers that were waiting for it have called again.
        std::thread::sleep((3 * RETRY).saturating_sub(self.since.elapsed()));
        let deadline = Instant::now() + FAREWELL;
        while self.service.board().live_workers() > 0 && Instant::now() < deadline {
            std::thread::sleep(FAREWELL_POLL);
        }
    }
}

async fn serve(
    options: &CoordinatorOptions,
    service: &Service,
    background: &mut JoinSet<()>,
) -> Result<(SocketAddr, HealthReporter)> {
    // A part of an outcome then travels as one frame, and not as sixteen.
    let mut server = Server::builder().http2_adaptive_window(Some(true)).max_frame_size(wire::PART as u32);
    if let Some(pair) = &options.tls {
        let refuse = |cause| bad_input!("{} and {}: {}", pair.certificate.display(), pair.key.display(), chain(&cause));
        server = server.tls_config(ServerTlsConfig::new().identity(pair.read()?)).map_err(refuse)?;
    }
    let (address, incoming) = bind(options).await?;
    let (health, health_service) = tonic_health::server::health_reporter();
    health.set_not_serving::<CoordinatorServer<Service>>().await;
    let router = server.add_service(health_service).add_service(CoordinatorServer::new(service.clone()));
    let service = service.clone();
    background.spawn(async move {
        if let Err(cause) = router.serve_with_incoming(incoming).await {
            service.board().halt(Error::Retryable(format!("the gRPC server stopped: {}", chain(&cause))));
        }
    });
    info!(address = address.to_string(), tls = options.tls.is_some(), "listening");
    Ok((address, health))
}

async fn bind(options: &CoordinatorOptions) -> Result<(SocketAddr, TcpIncoming)> {
    let refuse = |cause: &dyn std::fmt::Display| bad_input!("`listen` {}: {cause}", options.listen);
    let found = tokio::net::lookup_host(&options.listen).await.ok().and_then(|mut addresses| addresses.next());
    let address = found.ok_or_else(|| refuse(&"give an address of this machine and a port, as in 127.0.0.1:7070"))?;
    if !options.allows(address.ip()) {
        return Err(refuse(
            &"anyone who can reach this address could join as a worker; set AUTOGRAM_TOKEN or `token_file`, \
              or allow it with `insecure`",
        ));
    }
    let incoming = TcpIncoming::bind(address).map_err(|cause| refuse(&cause))?;
    // Keep-alive closes, in the end, the session of a machine that has vanished.
    let incoming = incoming.with_nodelay(Some(true)).with_keepalive(Some(Duration::from_secs(60)));
    Ok((incoming.local_addr().map_err(|cause| refuse(&cause))?, incoming))
}

/// The URL at which workers are to find this coordinator.
fn advertised(options: &CoordinatorOptions, etcd: &EtcdOptions, mut address: SocketAddr) -> Result<String> {
    if options.advertise.is_none() && address.ip().is_unspecified() {
        let unknown = || bad_input!("this machine's address is not known; give it with `advertise` HOST:PORT");
        address.set_ip(etcd.local_address(address.ip()).ok_or_else(unknown)?);
    }
    let text = options.advertise.clone().unwrap_or_else(|| address.to_string());
    Ok(wire::origin(&wire::url(&text, options.tls.is_some())?))
}

/// Waits to be elected, and then starts to admit workers. From then on SIGTERM or being deposed halts the board.
async fn lead(service: &Service, election: Option<&Arc<Election>>, background: &mut JoinSet<()>) -> Result<Campaign> {
    let mut terminate = signal(SignalKind::terminate()).map_err(|cause| Error::Fatal(cause.to_string()))?;
    let stopped = || Error::Retryable("stopped by SIGTERM; run the same command again to resume".into());
    if let Some(election) = election {
        let campaign = tokio::select! {
            campaign = election.campaign() => campaign?,
            _ = terminate.recv() => return Err(stopped()),
        };
        if campaign == Campaign::Finished {
            return Ok(campaign);
        }
        let (election, service) = (Arc::clone(election), service.clone());
        background.spawn(async move {
            let deposed = election.hold(|hint| service.board().unreached = hint).await;
            service.board().halt(deposed);
        });
    }
    background.spawn(service.lead());
    let service = service.clone();
    background.spawn(async move {
        terminate.recv().await;
        service.board().halt(stopped());
    });
    Ok(Campaign::Won)
}
