//! `gemspark health`: asks a running daemon for `/healthz`. It is the health check of an image that has no curl.

use super::{Failure, daemon, emit};

#[derive(clap::Args)]
#[command(after_help = "Example:\n  gemspark health --address 127.0.0.1:9464")]
pub(super) struct Args {
    /// The daemon's HTTP listener, as in `[http]` of the site file
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:9464", value_parser = crate::config::parse::host_port)]
    address: String,
}

pub(super) async fn run(args: Args) -> Result<(), Failure> {
    check(&args.address).await.map_err(Failure::Other)?;
    emit("ok\n")
}

async fn check(address: &str) -> Result<(), String> {
    let response = daemon::get(address, "/healthz").await?;
    match response.status {
        Some(200) => Ok(()),
        Some(503) => Err(format!("unhealthy: {}", response.body.trim_end().replace('\n', "; ").escape_debug())),
        _ => Err(daemon::not_gemspark(address)),
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::config::Http;
    use crate::ops::{Monitor, http};

    #[tokio::test]
    async fn it_tells_a_healthy_daemon_from_a_stuck_one_and_from_none() {
        let listener = http::bind(([127, 0, 0, 1], 0).into()).await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let monitor = Monitor::default();
        let settings = Http { listen: Http::DEFAULT_ADDRESS, values: false, hosts: Vec::new() };
        tokio::spawn(http::serve(listener, monitor.clone(), settings));
        assert_eq!(check(&address).await, Ok(()));

        monitor.register("Etch1", Default::default());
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
