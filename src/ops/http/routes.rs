//! What each path answers.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use http_body_util::Full;
use hyper::header::{self, HeaderName, HeaderValue};
use hyper::http::request::Parts;
use hyper::{Method, StatusCode};
use tokio::sync::Semaphore;

use super::{assets, host_check};
use crate::config::Http;
use crate::ops::metrics::Metrics;
use crate::ops::{Monitor, ToolStats};

type Response = hyper::Response<Full<Bytes>>;

const TEXT: &str = "text/plain; charset=utf-8";
const PROMETHEUS: &str = "text/plain; version=0.0.4; charset=utf-8";
const JSON: &str = "application/json";
/// A task offers its tags every second, so one that has not for this long is stuck or has been stopped.
const OFFER_TIMEOUT: Duration = Duration::from_secs(5);

/// The page runs only its own files, and no script may turn text into markup.
const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; \
    require-trusted-types-for 'script'; trusted-types 'none'";

const HEADERS: [(HeaderName, &str); 6] = [
    (header::ALLOW, "GET, HEAD"),
    (header::CACHE_CONTROL, "no-store"),
    (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
    (header::REFERRER_POLICY, "no-referrer"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (HeaderName::from_static("cross-origin-resource-policy"), "same-origin"),
];

pub(super) struct Routes {
    monitor: Monitor,
    settings: Http,
    /// One response is encoded at a time, so that many browsers together take at most one core from the tools.
    encoder: Arc<Semaphore>,
}

impl Routes {
    pub(super) fn new(monitor: Monitor, settings: Http) -> Self {
        Self { monitor, settings, encoder: Arc::new(Semaphore::new(1)) }
    }

    pub(super) async fn respond(&self, request: &Parts) -> Response {
        if !matches!(request.method, Method::GET | Method::HEAD) {
            return text(StatusCode::METHOD_NOT_ALLOWED, "only GET and HEAD are served");
        }
        match request.uri.path() {
            "/healthz" => self.health(ToolStats::unhealthy_reason),
            "/readyz" => self.health(ToolStats::not_ready_reason),
            "/metrics" => response(StatusCode::OK, PROMETHEUS, Metrics(&self.monitor).to_string()),
            // Probes and Prometheus come under any name, so only the paths below check it.
            _ if !host_check::is_for_us(request, &self.settings.hosts) => text(
                StatusCode::FORBIDDEN,
                "this host name is not known here; use the daemon's IP address, or add the name to `hosts` in [http]",
            ),
            "/status" => self.status().await,
            "/tags" => self.tags(request.uri.query().unwrap_or_default()).await,
            path => match assets::find(path) {
                Some((media_type, file)) => response(StatusCode::OK, media_type, file),
                None => text(StatusCode::NOT_FOUND, "the pages are /, /status, /healthz, /readyz and /metrics"),
            },
        }
    }

    fn health(&self, fault: impl Fn(&ToolStats) -> Option<&'static str>) -> Response {
        let tools = self.monitor.tools();
        let faults = tools.iter().filter_map(|(node, tool)| Some(format!("{}: {}", node.escape_debug(), fault(tool)?)));
        let faults: Vec<_> = faults.collect();
        if faults.is_empty() {
            text(StatusCode::OK, "ok")
        } else {
            text(StatusCode::SERVICE_UNAVAILABLE, &faults.join("\n"))
        }
    }

    async fn status(&self) -> Response {
        let (monitor, values) = (self.monitor.clone(), self.settings.values);
        self.encode(move || serde_json::to_vec(&monitor.status(values))).await
    }

    /// Answers `/tags?node=NAME&since=CURSOR` when the node's task next offers its tags.
    async fn tags(&self, query: &str) -> Response {
        if !self.settings.values {
            return text(StatusCode::FORBIDDEN, "tags are served only with `values = true` in [http]");
        }
        let parameter = |name: &str| {
            form_urlencoded::parse(query.as_bytes()).find(|(key, _)| key == name).map(|(_, value)| value.into_owned())
        };
        let Some(tool) = parameter("node").and_then(|node| self.monitor.tool(&node)) else {
            return text(StatusCode::NOT_FOUND, "there is no such node; ask for /tags?node=NAME");
        };
        let Ok(Some(snapshot)) = tokio::time::timeout(OFFER_TIMEOUT, tool.tags.next()).await else {
            return text(StatusCode::SERVICE_UNAVAILABLE, "the node's task did not answer");
        };
        let cursor = parameter("since");
        self.encode(move || snapshot.changes_since(cursor.as_deref())).await
    }

    /// Encodes JSON away from the threads that serve the tools.
    async fn encode(&self, work: impl FnOnce() -> serde_json::Result<Vec<u8>> + Send + 'static) -> Response {
        let turn = self.encoder.clone().acquire_owned().await;
        let encoded = tokio::task::spawn_blocking(move || {
            let _turn = turn;
            work()
        });
        match encoded.await {
            Ok(Ok(body)) => response(StatusCode::OK, JSON, body),
            _ => text(StatusCode::INTERNAL_SERVER_ERROR, "the response could not be encoded"),
        }
    }
}

fn text(status: StatusCode, line: &str) -> Response {
    response(status, TEXT, format!("{line}\n"))
}

fn response(status: StatusCode, media_type: &'static str, body: impl Into<Bytes>) -> Response {
    let mut response = Response::new(Full::new(body.into()));
    *response.status_mut() = status;
    for (name, value) in HEADERS.into_iter().chain([(header::CONTENT_TYPE, media_type)]) {
        response.headers_mut().insert(name, HeaderValue::from_static(value));
    }
    response
}
