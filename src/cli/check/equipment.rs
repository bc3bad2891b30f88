//! What `check` says of an `[[equipment]]`: a summary, its manual, and where its model and its source disagree.

use std::path::Path;

use crate::cli::broker::Client;
use crate::cli::{Failure, emit_lines};
use crate::config::{Config, Equipment, Mqtt};
use crate::connector::{self, Births};
use crate::model::{Model, ServedModel};
use crate::sparkplug::host::NodeId;

pub(super) fn summary(equipment: &Equipment) -> String {
    let Equipment { name, link, group, node, served, allow, .. } = equipment;
    let allows = if allow.is_empty() { "allows no writes".into() } else { format!("allows {allow:?}") };
    let model = Model { reports: Vec::new(), ..served.model.clone() }.summary();
    format!("{name}: serves {group}/{node} to an MES on {}; {model}, with the built-in ones; {allows}", link.endpoint)
}

pub(super) fn manual(equipment: &Equipment) -> String {
    let facts = [
        ("MDLN", equipment.mdln.clone()),
        ("SOFTREV", equipment.softrev.clone()),
        ("Address", equipment.link.endpoint.to_string()),
        ("Device ID", equipment.link.device_id.to_string()),
        ("T3", format!("{:?}", equipment.link.timers.t3)),
    ];
    let facts = facts.map(|(item, value)| [item.to_owned(), value]).to_vec();
    connector::manual(&equipment.name, &equipment.served, facts, |name| equipment.allows(name))
}

/// The manual of a model on its own, as if a site allowed every write.
pub(super) fn model_manual(path: &Path) -> Result<String, Failure> {
    let served = ServedModel::new(Model::load(path)?);
    let served = served.map_err(|faults| Failure::Usage(format!("{}: {}", path.display(), faults.join("; "))))?;
    Ok(connector::manual(&path.file_stem().unwrap_or_default().to_string_lossy(), &served, Vec::new(), |_| true))
}

/// Asks the source for its births, on the first of the site's brokers that answers.
pub(in crate::cli) async fn births(mqtt: &Mqtt, node: &NodeId) -> Result<Births, Failure> {
    let mut failure = Failure::Usage("the site has no broker".into());
    for broker in &mqtt.brokers {
        let client = Client::new(broker.clone(), mqtt.clone())?;
        match client.connect(vec![node.subscription()], None).await {
            Ok(host) => return Births::ask(host, node).await.map_err(|error| client.failure(error)),
            Err(error) => failure = client.failure(error),
        }
    }
    Err(failure)
}

/// Prints each disagreement between the model and the source, and fails if there is one.
pub(super) async fn compare(config: &Config, equipment: &Equipment) -> Result<(), Failure> {
    let births = births(&config.mqtt, &NodeId::new(&equipment.group, &equipment.node)).await?;
    let disagreements = births.disagreements(&equipment.served);
    emit_lines(disagreements.iter().map(|text| format!("{}: {text}", equipment.name)))?;
    super::expect_none(&disagreements)
}
