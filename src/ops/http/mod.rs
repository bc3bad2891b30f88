//! The HTTP listener: `/healthz`, `/readyz` and `/metrics`. It changes nothing and answers one request a connection.

use std::collections::VecDeque;
use std::io;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};
use tokio::net::TcpListener;
use tokio::task::{AbortHandle, JoinSet};

use super::metrics::Metrics;
use super::{Monitor, ToolStats};

const CONNECTIONS: usize = 32;
const REQUEST_BYTES: u64 = 8 << 10;
/// The time that a client has to send its request and read the response.
const EXCHANGE_TIMEOUT: Duration = Duration::from_secs(10);

pub(crate) async fn bind(address: SocketAddr) -> Result<TcpListener, String> {
    TcpListener::bind(address).await.map_err(|error| {
        format!("cannot listen for HTTP on {address}: {error}; choose another address with listen in [http]")
    })
}

/// Never returns. Dropping the future closes the listener and its connections.
pub(crate) async fn serve(listener: TcpListener, monitor: Monitor) {
    let mut tasks = JoinSet::new();
    let mut open = VecDeque::<AbortHandle>::new();
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            // Out of file handles, most likely.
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
        open.push_back(tasks.spawn(tokio::time::timeout(EXCHANGE_TIMEOUT, exchange(stream, monitor.clone()))));
    }
}

async fn exchange(stream: impl AsyncRead + AsyncWrite + Unpin, monitor: Monitor) -> io::Result<()> {
    let mut stream = BufReader::with_capacity(1024, stream);
    let request = read_request(&mut stream).await?;
    let (status, body) = match request.as_deref().unwrap_or_default().split_whitespace().collect::<Vec<_>>()[..] {
        ["GET" | "HEAD", target, _] => page(target.split('?').next().unwrap_or(target), &monitor),
        [_, _, _] => ("405 Method Not Allowed", "only GET and HEAD are served\n".into()),
        _ => ("400 Bad Request", "this is not an HTTP request of at most 8 KiB\n".into()),
    };
    let mut response = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\n\
         Allow: GET, HEAD\r\nCache-Control: no-store\r\nConnection: close\r\n\r\n",
        body.len()
    );
    if !request.is_some_and(|line| line.starts_with("HEAD")) {
        response.push_str(&body);
    }
    stream.write_all(response.as_bytes()).await?;
    stream.shutdown().await?;
    // Closing with input unread would reset the connection under the response.
    tokio::io::copy(&mut stream.take(8 * REQUEST_BYTES), &mut tokio::io::sink()).await.map(drop)
}

/// The request line, once the headers have ended within the limit.
async fn read_request(stream: &mut (impl AsyncBufReadExt + Unpin)) -> io::Result<Option<String>> {
    let (mut limited, mut head) = (stream.take(REQUEST_BYTES), Vec::new());
    while !head.ends_with(b"\n\r\n") && !head.ends_with(b"\n\n") {
        if limited.read_until(b'\n', &mut head).await? == 0 {
            return Ok(None);
        }
    }
    Ok(String::from_utf8_lossy(&head).lines().next().map(String::from))
}

fn page(path: &str, monitor: &Monitor) -> (&'static str, String) {
    match path {
        "/healthz" => health_report(monitor, |tool| if tool.is_live() { None } else { tool.not_ready_reason() }),
        "/readyz" => health_report(monitor, ToolStats::not_ready_reason),
        "/metrics" => ("200 OK", Metrics(monitor).to_string()),
        _ => ("404 Not Found", "the pages are /healthz, /readyz and /metrics\n".into()),
    }
}

fn health_report(monitor: &Monitor, fault: impl Fn(&ToolStats) -> Option<&'static str>) -> (&'static str, String) {
    let tools = monitor.tools();
    let faults: String =
        tools.iter().filter_map(|(node, tool)| Some(format!("{}: {}\n", node.escape_debug(), fault(tool)?))).collect();
    if faults.is_empty() { ("200 OK", "ok\n".into()) } else { ("503 Service Unavailable", faults) }
}

#[cfg(test)]
mod tests;
