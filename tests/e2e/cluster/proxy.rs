//! Stands between a process and the S3 server, and makes the server fail or hang.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use autogram_store::runtime;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::watch;

use super::services::S3;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Store {
    Working,
    /// Answers every request with 503.
    Failing,
    /// Answers nothing until it works again.
    Hanging,
}

pub(super) struct Proxy {
    pub(super) address: String,
    state: watch::Sender<Store>,
    hit: Arc<AtomicUsize>,
}

impl Proxy {
    pub(super) fn start(state: Store) -> Self {
        let listener = runtime().block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let (state, hit, server) = (watch::Sender::new(state), Arc::<AtomicUsize>::default(), &S3.address);
        let proxy = Self { address, state: state.clone(), hit: Arc::clone(&hit) };
        runtime().spawn(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(carry(client, server, state.subscribe(), Arc::clone(&hit)));
            }
        });
        proxy
    }

    pub(super) fn set(&self, state: Store) {
        self.state.send_replace(state);
    }

    /// How many requests have met a store that was not working.
    pub(super) fn requests_hit(&self) -> usize {
        self.hit.load(Ordering::Relaxed)
    }
}

async fn carry(
    mut client: TcpStream,
    server: &str,
    mut state: watch::Receiver<Store>,
    hit: Arc<AtomicUsize>,
) -> std::io::Result<()> {
    const UNAVAILABLE: &[u8] = b"HTTP/1.1 503 Service Unavailable\r\ncontent-length: 0\r\nconnection: close\r\n\r\n";
    let mut server = TcpStream::connect(server).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    let (mut request, mut answer) = (vec![0; 1 << 16], vec![0; 1 << 16]);
    loop {
        tokio::select! {
            read = client.read(&mut request) => {
                let length @ 1.. = read? else { return Ok(()) };
                hit.fetch_add(usize::from(*state.borrow() != Store::Working), Ordering::Relaxed);
                if *state.wait_for(|state| *state != Store::Hanging).await.unwrap() == Store::Failing {
                    client.write_all(UNAVAILABLE).await?;
                    // Closing with a request unread would reset the connection instead.
                    return tokio::io::copy(&mut client, &mut tokio::io::sink()).await.map(drop);
                }
                server.write_all(&request[..length]).await?;
            }
            read = server.read(&mut answer) => {
                let length @ 1.. = read? else { return Ok(()) };
                client.write_all(&answer[..length]).await?;
            }
        }
    }
}
