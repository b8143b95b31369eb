//! A job's keys in etcd, all on leases, and the connection through which they are read and written.
//!
//! | Under `/autogram/JOB/` | Holds | Lasts |
//! | --- | --- | --- |
//! | `leader` | the coordinator's URL | while it lives |
//! | `workers/NAME` | nothing | while the worker lives |
//! | `ended/RUN` | `done` or `failed`; `RUN` is a hash of the run's folder | an hour |

mod election;
mod roster;

use std::net::{IpAddr, UdpSocket};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use autogram_common::{Error, Result, bad_input};
use etcd_client::{Client, ConnectOptions, GetOptions, KeyValue};
use tokio::sync::Mutex;
use tracing::{info, warn};

pub(crate) use self::election::{Campaign, Election};
pub(crate) use self::roster::{Lookup, Roster};
use crate::security::trusting;
use crate::{KeyPair, RETRY, wire};

const LEADER: &str = "leader";
const WORKERS: &str = "workers/";
const ENDED: &str = "ended/";

/// How long one request may take.
const TIMEOUT: Duration = Duration::from_secs(5);

const TRIES_A_LEASE: u32 = 6;
/// What etcd says of a token that has run out, or that is from before a change to any user or role.
const STALE_TOKEN: [&str; 3] = ["invalid auth token", "revision of auth store is old", "revision in header is old"];

pub struct EtcdOptions {
    pub endpoints: Vec<String>,
    /// Keeps apart the jobs that share an etcd.
    pub job: String,
    /// A name and a password.
    pub user: Option<(String, String)>,
    pub authority: Option<PathBuf>,
    pub identity: Option<KeyPair>,
}

impl EtcdOptions {
    /// This machine's address on the route to etcd, which workers can probably reach too. Nothing is sent.
    pub(crate) fn local_address(&self, unspecified: IpAddr) -> Option<IpAddr> {
        let etcd = wire::url(self.endpoints.first()?, false).ok()?.socket_addrs(|| None).ok()?;
        let socket = UdpSocket::bind((unspecified, 0)).ok()?;
        socket.connect(&*etcd).ok()?;
        Some(socket.local_addr().ok()?.ip().to_canonical())
    }
}

struct Etcd {
    endpoints: Vec<String>,
    options: ConnectOptions,
    /// How often it has moved on to the next member, and the connection to the present one. A client that knew
    /// all members would go on sending a share of its requests to one that is frozen.
    member: std::sync::Mutex<(usize, Option<Client>)>,
    prefix: String,
    /// This process's lease, and its length.
    lease: Mutex<Option<i64>>,
    ttl: Duration,
}

impl Etcd {
    /// Connects only when first used.
    fn new(given: &EtcdOptions, ttl: Duration) -> Result<Self> {
        if given.job.is_empty() || !given.job.chars().all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c)) {
            return Err(bad_input!("`job` {:?}: use only letters, digits, '-', '_' and '.'", given.job));
        }
        let tls = given.authority.is_some()
            || given.identity.is_some()
            || given.endpoints.iter().any(|endpoint| endpoint.starts_with("https://"));
        let endpoints = given.endpoints.iter().map(|endpoint| Ok(wire::origin(&wire::url(endpoint, tls)?)));
        let endpoints: Vec<String> = endpoints.collect::<Result<_>>()?;
        if endpoints.is_empty() {
            return Err(bad_input!("`etcd` needs an address"));
        }
        let mut options = ConnectOptions::new()
            .with_connect_timeout(TIMEOUT)
            .with_keep_alive(2 * TIMEOUT, TIMEOUT)
            .with_require_leader(true)
            .with_auto_token_refresh(true);
        if let Some((name, password)) = &given.user {
            options = options.with_user(name, password);
        }
        if tls {
            let config = trusting(given.authority.as_deref())?;
            options = options.with_tls(match &given.identity {
                Some(pair) => config.identity(pair.read()?),
                None => config,
            });
        }
        let prefix = format!("/autogram/{}/", given.job);
        Ok(Self { endpoints, options, member: Default::default(), prefix, lease: Mutex::default(), ttl })
    }

    fn key(&self, name: &str) -> String {
        format!("{}{name}", self.prefix)
    }

    async fn call<T, F>(&self, request: impl FnOnce(Client) -> F) -> Result<T>
    where
        F: Future<Output = Result<T, etcd_client::Error>>,
    {
        let member = || self.member.lock().expect("no holder panics");
        let (turn, connected) = member().clone();
        let endpoint = &self.endpoints[turn % self.endpoints.len()];
        let answer = async {
            let client = match connected {
                Some(client) => client,
                None => Client::connect([endpoint], Some(self.options.clone())).await?,
            };
            if let (present, kept @ None) = &mut *member()
                && *present == turn
            {
                *kept = Some(client.clone());
            }
            request(client).await
        };
        // There must be time to try the other members before a lease runs out.
        let timeout = if self.endpoints.len() > 1 { TIMEOUT.min(self.ttl / TRIES_A_LEASE) } else { TIMEOUT };
        let error = match tokio::time::timeout(timeout, answer).await {
            Ok(Ok(answer)) => return Ok(answer),
            Ok(Err(etcd_client::Error::GRpcStatus(status))) => {
                match wire::refusal(&status, "`etcd_ca` and `etcd_cert`") {
                    Error::Input(cause) if STALE_TOKEN.iter().any(|words| cause.contains(words)) => {
                        Error::Retryable(cause)
                    }
                    Error::Input(cause) if cause.starts_with("etcdserver:") => {
                        bad_input!("{cause}; check `etcd_user` and AUTOGRAM_ETCD_PASSWORD")
                    }
                    other => other,
                }
            }
            Ok(Err(etcd_client::Error::TransportError(cause))) => Error::Input(autogram_store::chain(&cause)),
            Ok(Err(cause)) => Error::Retryable(cause.to_string()),
            Err(_) => Error::Retryable(format!("no answer in {} s", timeout.as_secs_f32())),
        };
        // Connecting anew also signs in anew.
        let mut member = member();
        if member.0 == turn {
            *member = (turn + 1, None);
        }
        Err(error.at(format_args!("etcd at {endpoint}")))
    }

    /// The keys that start with `name`.
    async fn get(&self, name: &str) -> Result<Vec<KeyValue>> {
        let options = Some(GetOptions::new().with_prefix());
        Ok(self.call(|mut client| async move { client.get(self.key(name), options).await }).await?.take_kvs())
    }

    async fn grant(&self, ttl: Duration) -> Result<i64> {
        Ok(self.call(|mut client| async move { client.lease_grant(ttl.as_secs() as i64, None).await }).await?.id())
    }

    /// Renews this process's lease, or takes a new one if it has run out.
    async fn renew(&self) -> Result<i64> {
        let mut lease = self.lease.lock().await;
        if let Some(id) = *lease {
            let alive = self.call(|mut client| async move {
                match client.lease_keep_alive(id).await {
                    Err(etcd_client::Error::LeaseKeepAliveError(_)) => Ok(false),
                    other => other.map(|_| true),
                }
            });
            if alive.await? {
                return Ok(id);
            }
        }
        Ok(*lease.insert(self.grant(self.ttl).await?))
    }

    /// Removes this process's keys now. If etcd does not answer soon, they run out by themselves.
    async fn revoke(&self) {
        let revocation = async {
            let id = self.lease.lock().await.take()?;
            self.call(|mut client| async move { client.lease_revoke(id).await }).await.ok()
        };
        let _ = tokio::time::timeout(Duration::from_secs(2), revocation).await;
    }
}

/// Tries again after each passing fault, for as long as `wait`.
async fn patiently<T, F: Future<Output = Result<T>>>(wait: Duration, attempt: impl Fn() -> F) -> Result<T> {
    let mut failing_since = None;
    loop {
        match attempt().await {
            Err(Error::Retryable(cause)) => {
                let since = failing_since.get_or_insert_with(|| {
                    warn!(cause, "etcd is out of reach; trying again");
                    Instant::now()
                });
                if since.elapsed() >= wait {
                    return Err(Error::Retryable(format!("{cause}; gave up after {} s", wait.as_secs())));
                }
                tokio::time::sleep(RETRY).await;
            }
            Ok(answer) if failing_since.is_some() => {
                info!("etcd is back");
                return Ok(answer);
            }
            settled => return settled,
        }
    }
}
