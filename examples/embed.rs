//! Embeds the bridge, beside a simulated tool: `cargo run --example embed -- [BROKER_URL]`.
//!
//! Watch it with `gemspark watch --broker mqtt://127.0.0.1`. Without a broker the lot waits in the journal.

use std::error::Error;

use gemspark::simulator::Activity;
use gemspark::{Bridge, Config, Model, Simulator};

const MODEL: &str = include_str!("../config/gem-tool.toml");

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let broker = std::env::args().nth(1).unwrap_or_else(|| "mqtt://127.0.0.1".into());
    let tool = Simulator::builder(Model::parse(MODEL)?).set("step=200ms").start()?;
    let (address, mut activity) = (tool.address().ok_or("the simulator does not listen")?, tool.subscribe());

    let folder = tempfile::tempdir()?;
    let site = toml::toml! {
        [mqtt]
        brokers = [broker]
        [[tool]]
        node = "Embedded"
        connect = (address.to_string())
        model = "model.toml"
    };
    std::fs::write(folder.path().join("model.toml"), MODEL)?;
    std::fs::write(folder.path().join("site.toml"), site.to_string())?;

    let bridge = Bridge::start(Config::load(folder.path().join("site.toml"))?).await?;
    while let Some(activity) = activity.recv().await {
        if let Activity::Acknowledged { event, .. } = activity {
            println!("the bridge has stored and acknowledged {event}");
            if event == "COMPLETED" {
                break;
            }
        }
    }
    bridge.stop().await?;
    tool.stop().await;
    Ok(())
}
