//! The HTTP listener. It changes nothing, and answers one request on each connection.

mod assets;
mod host_check;
mod routes;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpListener;
use tokio::task::{AbortHandle, JoinSet};

use self::routes::Routes;
use super::Monitor;
use crate::config::Http;

const CONNECTIONS: usize = 64;
/// A browser sends the cookies of every other service on the same host, so this is generous.
const REQUEST_BYTES: usize = 32 << 10;
/// The time that a client has to send its request.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);
/// The time that a client has to send its request and read the response.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) async fn bind(address: SocketAddr) -> Result<TcpListener, String> {
    TcpListener::bind(address).await.map_err(|error| {
        format!("cannot listen for HTTP on {address}: {error}; choose another address with listen in [http]")
    })
}

/// Serves requests for ever. Dropping the future closes the listener and its connections.
pub(crate) async fn serve(listener: TcpListener, monitor: Monitor, settings: Http) {
    let routes = Arc::new(Routes::new(monitor, settings));
    let mut tasks = JoinSet::new();
    let mut open = VecDeque::<AbortHandle>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // The process is most likely out of file handles, and some will be freed soon.
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        while tasks.try_join_next().is_some() {}
        open.retain(|task| !task.is_finished());
        // The oldest gives way, so that idle connections cannot lock a health check out.
        if open.len() >= CONNECTIONS
            && let Some(oldest) = open.pop_front()
        {
            oldest.abort();
        }
        open.push_back(tasks.spawn(tokio::time::timeout(EXCHANGE_TIMEOUT, exchange(stream, routes.clone()))));
    }
}

async fn exchange(stream: impl AsyncRead + AsyncWrite + Unpin, routes: Arc<Routes>) {
    let service = service_fn(move |request: hyper::Request<_>| {
        let routes = routes.clone();
        let (head, _) = request.into_parts();
        async move { Ok::<_, Infallible>(routes.respond(&head).await) }
    });
    let mut builder = http1::Builder::new();
    builder.timer(TokioTimer::new()).header_read_timeout(REQUEST_TIMEOUT).max_buf_size(REQUEST_BYTES);
    builder.keep_alive(false).half_close(true).title_case_headers(true);
    if let Err(error) = builder.serve_connection(TokioIo::new(stream), service).await {
        tracing::debug!("an HTTP exchange failed: {error}");
    }
}
