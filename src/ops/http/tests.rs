use serde_json::{Value as Json, json};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;

use super::*;

fn settings() -> Http {
    Http { listen: Http::DEFAULT_ADDRESS, values: false, hosts: vec!["bridge.fab".into()] }
}

async fn response(monitor: &Monitor, request: &[u8]) -> String {
    let (mut client, server) = tokio::io::duplex(1 << 20);
    client.write_all(request).await.unwrap();
    client.shutdown().await.unwrap();
    exchange(server, Arc::new(Routes::new(monitor.clone(), settings()))).await;
    let mut response = String::new();
    client.read_to_string(&mut response).await.unwrap();
    response
}

async fn ask(monitor: &Monitor, request: &[u8]) -> (u16, String) {
    let response = response(monitor, request).await;
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
}

async fn get(monitor: &Monitor, path: &str) -> (u16, String) {
    ask(monitor, format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes()).await
}

async fn start() -> SocketAddr {
    let listener = bind(([127, 0, 0, 1], 0).into()).await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(serve(listener, Monitor::default(), settings()));
    address
}

#[tokio::test(start_paused = true)]
async fn an_outage_fails_readiness_and_only_a_stuck_task_fails_health() {
    let monitor = Monitor::default();
    let tool = monitor.register("Etch1", Default::default());
    assert_eq!(get(&monitor, "/healthz").await, (200, "ok\n".into()));
    assert_eq!(get(&monitor, "/readyz").await, (503, "Etch1: no link to the tool\n".into()));
    [&tool.selected, &tool.communicating, &tool.born].iter().for_each(|flag| flag.set(true));
    assert_eq!(get(&monitor, "/readyz").await, (503, "Etch1: no broker\n".into()));
    tool.broker_connected.set(true);
    assert_eq!(get(&monitor, "/readyz?verbose").await, (200, "ok\n".into()));
    tokio::time::advance(Duration::from_secs(60)).await;
    assert_eq!(get(&monitor, "/healthz").await, (503, "Etch1: its task is stuck\n".into()));
    assert!(get(&monitor, "/metrics").await.1.contains("gemspark_task_live{tool=\"Etch1\"} 0\n"));
}

#[tokio::test]
async fn other_requests_get_the_status_that_fits() {
    let monitor = Monitor::default();
    assert_eq!(get(&monitor, "/../Cargo.toml").await.0, 404);
    assert_eq!(get(&monitor, "/tags?node=Etch1").await.0, 403);
    assert_eq!(get(&monitor, &"/a".repeat(REQUEST_BYTES)).await.0, 431);
    assert_eq!(ask(&monitor, b"HEAD /metrics HTTP/1.0\n\n").await, (200, String::new()));
    assert_eq!(ask(&monitor, b"POST /metrics HTTP/1.1\r\n\r\nbody").await.0, 405);
    assert_eq!(ask(&monitor, b"\xff\x00\r\n\r\n").await.0, 400);
}

#[tokio::test(start_paused = true)]
async fn the_status_is_well_only_with_data_flowing_and_no_problem() {
    let monitor = Monitor::default();
    let tool = monitor.register("Etch1", Default::default());
    let status = async || {
        let status: Json = serde_json::from_str(&get(&monitor, "/status").await.1).unwrap();
        json!([status["ok"], status["tools"][0]["problem"], status["tools"][0]["control_state"]])
    };
    assert_eq!(status().await, json!([false, "no link to the tool", null]));
    [&tool.selected, &tool.communicating, &tool.broker_connected, &tool.born].iter().for_each(|flag| flag.set(true));
    tool.report(&None, Some("Online"), "a report was refused");
    assert_eq!(status().await, json!([false, "a report was refused", "Online"]));
    tool.report(&None, Some("Online"), "");
    assert_eq!(status().await, json!([true, "", "Online"]));
    tokio::time::advance(Duration::from_secs(60)).await;
    assert_eq!(status().await, json!([false, "its task is stuck", null]));
}

#[tokio::test]
async fn the_page_and_the_status_answer_only_to_names_of_ours_and_probes_to_any() {
    let monitor = Monitor::default();
    let code = async |path: &str, host: &str| {
        ask(&monitor, format!("GET {path} HTTP/1.1\r\nHost: {host}\r\n\r\n").as_bytes()).await.0
    };
    for host in ["127.0.0.1:9464", "[::1]:9464", "10.0.0.7", "LOCALHOST:1", "Bridge.Fab.:443"] {
        assert_eq!([code("/", host).await, code("/status", host).await], [200, 200], "{host}");
    }
    for host in ["other.example", "localhost.example", "127.0.0.1.example:9464", "localhost@other.example", "a b"] {
        assert_eq!([code("/", host).await, code("/status", host).await], [403, 403], "{host}");
        assert_eq!([code("/healthz", host).await, code("/metrics", host).await], [200, 200], "{host}");
    }
}

#[tokio::test]
async fn every_file_of_the_page_is_served_under_the_content_policy() {
    let page = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src/ops/page");
    let mut folders = vec![page.clone()];
    while let Some(folder) = folders.pop() {
        for path in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                folders.push(path);
            } else if !path.ends_with("tsconfig.json") {
                let request = format!("GET /{} HTTP/1.0\r\n\r\n", path.strip_prefix(&page).unwrap().display());
                let response = response(&Monitor::default(), request.as_bytes()).await;
                assert!(response.ends_with(&std::fs::read_to_string(&path).unwrap()), "assets.rs lacks {path:?}");
                assert!(response.contains("Content-Security-Policy: default-src 'none';"), "{response}");
            }
        }
    }
}

#[tokio::test]
async fn idle_connections_do_not_lock_a_health_check_out() {
    let address = start().await;
    let mut idle = Vec::new();
    for _ in 0..2 * CONNECTIONS {
        idle.push(TcpStream::connect(address).await.unwrap());
    }
    let mut check = TcpStream::connect(address).await.unwrap();
    check.write_all(b"GET /healthz HTTP/1.1\r\n\r\n").await.unwrap();
    let mut response = String::new();
    check.read_to_string(&mut response).await.unwrap();
    assert!(response.starts_with("HTTP/1.1 200 OK\r\n"));
    assert_eq!(idle[0].read(&mut [0]).await.unwrap(), 0);
}

#[tokio::test(start_paused = true)]
async fn a_silent_client_is_dropped() {
    let mut client = TcpStream::connect(start().await).await.unwrap();
    assert_eq!(client.read(&mut [0]).await.unwrap(), 0);
}

#[tokio::test]
async fn a_port_in_use_is_explained() {
    let error = bind(start().await).await.unwrap_err();
    assert!(error.contains("in use") && error.contains("[http]"), "{error}");
}
