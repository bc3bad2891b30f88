//! Keeps the work on one large message or command from holding up the other tools.
//!
//! A thread of the runtime that is busy for long runs no other task, and may be the one that watches all sockets.

use serde_json::Value as Json;
use tokio::runtime::{Handle, RuntimeFlavor};
use tokio::task::block_in_place;

use crate::passthrough::ToolInput;
use crate::transport::LinkEvent;

/// Work on fewer bytes is over too soon to be worth another thread.
const LARGE: usize = 128 << 10;

/// Does `work` on so many bytes. If they are many, the thread first hands its other tasks to a new one.
pub(super) fn run<T>(bytes: usize, work: impl FnOnce() -> T) -> T {
    if bytes >= LARGE && Handle::current().runtime_flavor() == RuntimeFlavor::MultiThread {
        block_in_place(work)
    } else {
        work()
    }
}

pub(super) fn size_of_input(input: &ToolInput) -> usize {
    match input {
        ToolInput::Link(
            LinkEvent::Message { message, .. }
            | LinkEvent::Reply { result: Ok(message), .. }
            | LinkEvent::Late { message, .. },
        )
        | ToolInput::FromMes(message) => message.body.len(),
        ToolInput::Exchange { request, reply } => request.body.len() + reply.body.len(),
        _ => 0,
    }
}

pub(super) fn size_of_value(value: &Json) -> usize {
    match value {
        Json::String(text) => text.len(),
        Json::Array(values) => values.iter().map(size_of_value).sum(),
        Json::Object(members) => members.values().map(size_of_value).sum(),
        _ => 8,
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[tokio::test(flavor = "multi_thread", worker_threads = 1)]
    async fn another_task_runs_during_large_work_even_on_one_core() {
        let packed = serde_json::json!({"array": "bit", "base64": "A".repeat(LARGE)});
        let busy = tokio::spawn(async move {
            let (sender, receiver) = std::sync::mpsc::channel();
            tokio::spawn(async move { sender.send(()).is_ok() });
            run(size_of_value(&packed), || receiver.recv_timeout(Duration::from_secs(60)))
        });
        assert_eq!(busy.await.unwrap(), Ok(()));
    }

    #[tokio::test]
    async fn a_runtime_with_one_thread_does_large_work_itself() {
        assert_eq!(run(LARGE, || std::thread::current().id()), std::thread::current().id());
    }
}
