use tokio::net::TcpStream;

use super::*;

async fn ask(monitor: &Monitor, request: &[u8]) -> (u16, String) {
    let (mut client, server) = tokio::io::duplex(1 << 16);
    client.write_all(request).await.unwrap();
    client.shutdown().await.unwrap();
    exchange(server, monitor.clone()).await.unwrap();
    let mut response = String::new();
    client.read_to_string(&mut response).await.unwrap();
    (response[9..12].parse().unwrap(), response.split_once("\r\n\r\n").unwrap().1.into())
}

async fn get(monitor: &Monitor, path: &str) -> (u16, String) {
    ask(monitor, format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n").as_bytes()).await
}

async fn start() -> SocketAddr {
    let listener = bind(([127, 0, 0, 1], 0).into()).await.unwrap();
    let address = listener.local_addr().unwrap();
    tokio::spawn(serve(listener, Monitor::default()));
    address
}

#[tokio::test(start_paused = true)]
async fn an_outage_fails_readiness_and_only_a_stuck_task_fails_health() {
    let monitor = Monitor::default();
    let tool = monitor.register("Etch1");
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
    assert_eq!(get(&monitor, "/").await.0, 404);
    assert_eq!(get(&monitor, &"/a".repeat(5000)).await.0, 400);
    assert_eq!(ask(&monitor, b"HEAD /metrics HTTP/1.0\n\n").await, (200, String::new()));
    assert_eq!(ask(&monitor, b"POST /metrics HTTP/1.1\r\n\r\nbody").await.0, 405);
    assert_eq!(ask(&monitor, b"\xff\x00\r\n\r\n").await.0, 400);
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
