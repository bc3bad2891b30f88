//! `gemspark demo --equipment`: a made-up PLC, served as a GEM equipment, and a host that collects from that.

use std::net::TcpListener;
use std::time::Duration;

use super::environment::Environment;
use super::plc::Plc;
use super::{Args, GROUP};
use crate::cli::Failure;
use crate::config::{Config, SiteDraft};
use crate::sparkplug::host::{HostClient, NodeId};
use crate::sparkplug::{DataType, Value};

const MODEL: &str = include_str!("../../../config/oven.toml");
const PLC: &str = "DemoPLC";
const EQUIPMENT: &str = "DemoOven";
const HOST: &str = "DemoHost";

pub(super) async fn run(args: &Args) -> Result<(), Failure> {
    let environment = Environment::new(args)?;
    let [plc, host] = [PLC, HOST].map(|node| NodeId::new(GROUP, node));
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?.to_string();
    let config = site(&environment, &plc, &host, &address)?;

    let client = Environment::client(&config)?;
    let operator = client.connect(vec![host.subscription()], None).await.map_err(|error| client.failure(error))?;
    let machine = Plc::connect(&config.mqtt, plc.clone()).await?;
    let explanation = [
        format!("A made-up PLC is the edge node {plc} on {}", client.broker()),
        format!("{EQUIPMENT} serves its tags as a GEM equipment on {address}."),
        format!("A GEM host collects from that, and {host} shows what it gets."),
    ];
    let script = async {
        tokio::select! {
            outcome = machine.run() => outcome,
            outcome = select_recipes(operator, &host) => outcome,
        }
    };
    environment.run(config, &format!("{GROUP}/Demo*/*"), &explanation, script).await
}

/// A site with the equipment, and a tool that has the same model and connects to it.
fn site(environment: &Environment, plc: &NodeId, host: &NodeId, address: &str) -> Result<Config, Failure> {
    let folder = tempfile::tempdir()?;
    std::fs::write(folder.path().join("oven.toml"), MODEL)?;
    let allow = ["HostCommand*", "Constants/*"];
    let config = environment.site(host, address)?;
    let mut draft = SiteDraft::new();
    draft.broker(&config.mqtt.brokers[0].to_string());
    draft.names(None, Some(EQUIPMENT));
    draft.put("tool.listen", address);
    draft.put("tool.source", plc.to_string());
    draft.put("tool.model", "oven.toml");
    draft.put("tool.allow", allow.to_vec());
    draft.make_equipment();
    let equipments = draft.load(folder.path())?.equipments;
    Ok(Config { equipments, ..config.with_model(crate::Model::parse(MODEL)?, &allow) })
}

/// Has the host select another recipe every few seconds, which the equipment passes on to the PLC.
async fn select_recipes(mut operator: HostClient, host: &NodeId) -> Result<(), Failure> {
    for recipe in (1..=3).cycle().skip(1) {
        _ = tokio::time::timeout(Duration::from_secs(6), async {
            loop {
                operator.next().await;
            }
        })
        .await;
        let request =
            Value::from(format!(r#"{{"PPID": "BAKE{recipe}"}}"#)).to_metric("request", &DataType::String.into(), 0);
        _ = operator.command(host, Some("HostCommandPPSELECT"), vec![request]);
    }
    Ok(())
}
