//! The three pages of `watch`.

use std::convert::Infallible;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use autogram::Status;
use hyper::header::{ALLOW, CACHE_CONTROL, CONTENT_TYPE, X_CONTENT_TYPE_OPTIONS};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper::{Method, Request, Response, StatusCode};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::net::TcpListener;

const TEXT: &str = "text/plain; charset=utf-8";
/// After a failure to accept, as when no file descriptor is left.
const PAUSE: Duration = Duration::from_millis(100);

pub(crate) async fn serve(listener: TcpListener, status: Arc<Mutex<Status>>) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(PAUSE).await;
            continue;
        };
        let status = Arc::clone(&status);
        let service = service_fn(move |request| std::future::ready(Ok::<_, Infallible>(answer(&request, &status))));
        // With a timer, a client that sends no request is dropped after half a minute.
        tokio::spawn(http1::Builder::new().timer(TokioTimer::new()).serve_connection(TokioIo::new(stream), service));
    }
}

fn answer<T>(request: &Request<T>, status: &Mutex<Status>) -> Response<String> {
    let status = || status.lock().expect("no holder panics");
    let (code, kind, body) = match request.uri().path() {
        _ if ![Method::GET, Method::HEAD].contains(request.method()) => {
            (StatusCode::METHOD_NOT_ALLOWED, TEXT, "Use GET.\n".into())
        }
        "/metrics" => (StatusCode::OK, "text/plain; version=0.0.4; charset=utf-8", status().metrics()),
        // A restart would not bring a dead server back, so this says nothing of the data.
        "/healthz" => (StatusCode::OK, TEXT, "running\n".into()),
        "/" => match status().page() {
            Ok(Some(page)) => (StatusCode::OK, "text/html; charset=utf-8", String::from_utf8_lossy(&page).into()),
            Ok(None) => (StatusCode::SERVICE_UNAVAILABLE, TEXT, "There is no run yet.\n".into()),
            Err(fault) => (StatusCode::INTERNAL_SERVER_ERROR, TEXT, format!("{fault}\n")),
        },
        _ => (StatusCode::NOT_FOUND, TEXT, "There are /, /metrics and /healthz.\n".into()),
    };
    let headers =
        [(CONTENT_TYPE, kind), (CACHE_CONTROL, "no-store"), (X_CONTENT_TYPE_OPTIONS, "nosniff"), (ALLOW, "GET, HEAD")];
    let response = headers
        .into_iter()
        .fold(Response::builder().status(code), |response, (name, value)| response.header(name, value));
    response.body(body).expect("the headers are valid")
}

/// `:PORT` is every address: those of IPv6 and IPv4 together, or of IPv4 on a machine that has no other.
pub(crate) async fn bind(address: &str) -> std::io::Result<TcpListener> {
    match address.strip_prefix(':').and_then(|port| port.parse::<u16>().ok()) {
        Some(port) => {
            let everywhere =
                [Ipv6Addr::UNSPECIFIED.into(), Ipv4Addr::UNSPECIFIED.into()].map(|ip| SocketAddr::new(ip, port));
            TcpListener::bind(&everywhere[..]).await
        }
        None => TcpListener::bind(address).await,
    }
}
