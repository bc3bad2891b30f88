//! How `health` and `status` ask a running daemon over HTTP.

use std::io;
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

const TIMEOUT: Duration = Duration::from_secs(4);
const RESPONSE_BYTES: u64 = 64 << 20;

pub(super) struct Response {
    /// It is `None` if the peer does not speak HTTP.
    pub(super) status: Option<u16>,
    pub(super) body: String,
}

pub(super) async fn get(address: &str, path: &str) -> Result<Response, String> {
    let fetched = tokio::time::timeout(TIMEOUT, fetch(address, path)).await;
    let response = fetched.unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into())).map_err(|error| {
        format!("no answer from {address}: {error}; check that the daemon runs and that its site file has [http]")
    })?;
    let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
    let status = head.split_whitespace().nth(1).and_then(|code| code.parse().ok());
    Ok(Response { status, body: body.into() })
}

/// The error for an answer that the daemon would not give.
pub(super) fn not_gemspark(address: &str) -> String {
    format!("{address} does not answer as gemspark does; give the address in [http] with --address")
}

/// HTTP/1.0 needs no `Host` header and no chunks, and the response ends with the connection.
async fn fetch(address: &str, path: &str) -> io::Result<String> {
    let mut stream = TcpStream::connect(address).await?;
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await?;
    let mut response = Vec::new();
    stream.take(RESPONSE_BYTES).read_to_end(&mut response).await?;
    Ok(String::from_utf8_lossy(&response).into_owned())
}
