//! `gemspark health`: asks a running daemon for `/healthz`, as an image with no curl needs.

use std::io::{self, Write};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::Failure;

const TIMEOUT: Duration = Duration::from_secs(4);
const RESPONSE_BYTES: u64 = 64 << 10;

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gemspark health --address 127.0.0.1:9464")]
pub(super) struct Args {
    /// The daemon's HTTP listener, as in `[http]` of the site file
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9464", value_parser = crate::config::parse::host_port)]
    address: String,
}

pub(super) fn run(args: Args) -> Result<(), Failure> {
    super::block_on(async {
        check(&args.address).await.map_err(Failure::Other)?;
        Ok(writeln!(io::stdout(), "ok")?)
    })
}

async fn check(address: &str) -> Result<(), String> {
    let response = tokio::time::timeout(TIMEOUT, fetch(address))
        .await
        .unwrap_or_else(|_| Err(io::ErrorKind::TimedOut.into()))
        .map_err(|error| {
            format!("no answer from {address}: {error}; check that the daemon runs and that its site file has [http]")
        })?;
    let (head, body) = response.split_once("\r\n\r\n").unwrap_or_default();
    match head.split_whitespace().nth(1) {
        Some("200") => Ok(()),
        Some("503") => Err(format!("unhealthy: {}", body.trim_end().replace('\n', "; ").escape_debug())),
        _ => Err(format!("{address} does not answer as gemspark does; give the address in [http] with --address")),
    }
}

async fn fetch(address: &str) -> io::Result<String> {
    let mut stream = TcpStream::connect(address).await?;
    stream.write_all(b"GET /healthz HTTP/1.0\r\n\r\n").await?;
    let mut response = Vec::new();
    stream.take(RESPONSE_BYTES).read_to_end(&mut response).await?;
    Ok(String::from_utf8_lossy(&response).into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ops::{Monitor, http};

    #[tokio::test]
    async fn it_tells_a_healthy_daemon_from_a_stuck_one_and_from_none() {
        let listener = http::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let monitor = Monitor::default();
        tokio::spawn(http::serve(listener, monitor.clone()));
        assert_eq!(check(&address).await, Ok(()));

        monitor.register("Etch1");
        tokio::time::pause();
        tokio::time::advance(Duration::from_secs(60)).await;
        tokio::time::resume();
        assert_eq!(check(&address).await.unwrap_err(), "unhealthy: Etch1: its task is stuck");

        let unused = tokio::net::TcpSocket::new_v4().unwrap();
        unused.bind(([127, 0, 0, 1], 0).into()).unwrap();
        let error = check(&unused.local_addr().unwrap().to_string()).await.unwrap_err();
        assert!(error.contains("refused") && error.contains("[http]"), "{error}");
    }
}
