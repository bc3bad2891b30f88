//! `gemspark init --source`: drafts an `[[equipment]]` and its model from the births of an edge node.

use std::path::Path;

use super::plan::shell_word;
use super::{MODEL_FILE, SITE_FILE, refuse_existing, site_file, write_and_load};
use crate::cli::{Failure, check, emit_lines, remark};
use crate::config::{self, SiteDraft};
use crate::connector;
use crate::model::names;
use crate::sparkplug::host::NodeId;

const MES_ADDRESS: &str = "0.0.0.0:5000";

const ADVICE: &str = "Each tag is a status variable, and each Boolean is also an alarm or an event. Delete what the MES need not see,
move set points to [constants], and add [commands.*], [switches] and [terminal]: docs/reference/equipment.md has the keys.
An ID comes from its tag's name, so another draft gives the same tags the same IDs.";

/// `named` says whether `--node` gave the equipment a name.
pub(super) async fn run(mut draft: SiteDraft, node: NodeId, named: bool, folder: &Path) -> Result<(), Failure> {
    let [site_path, model_path] = [SITE_FILE, MODEL_FILE].map(|name| folder.join(name));
    [&site_path, &model_path].into_iter().try_for_each(|path| refuse_existing(path))?;
    let mqtt = draft.without_link().load(Path::new(""))?.mqtt;
    remark(&format!("asking {node} for its births"));
    let (model, left_out) = connector::draft(&check::births(&mqtt, &node).await?);

    if !named {
        draft.put(
            "tool.node",
            Some(names::legal(&node.node)).filter(|name| !name.is_empty()).unwrap_or("Equipment".into()),
        );
    }
    if ["tool.connect", "tool.serial"].iter().all(|key| draft.get(key).is_none()) {
        draft.put_default("tool.listen", MES_ADDRESS);
    }
    draft.put("tool.source", node.to_string());
    draft.put("tool.model", MODEL_FILE);
    draft.make_equipment();
    let heading = format!("The tags of {node}, drafted by `gemspark init`.\n{ADVICE}");
    let files = [(model_path.clone(), config::print(&model, &heading)), (site_path.clone(), site_file::render(&draft))];
    write_and_load(folder, &files, &site_path, draft.get("mqtt.password").is_some())?;

    let site = site_path.display();
    let argument = shell_word(&site.to_string());
    let mut lines = vec![format!("Found {node}: {}.", model.summary())];
    lines.extend(left_out.iter().map(|tag| format!("Left out {tag}, as no SECS item holds its datatype.")));
    lines.extend([
        format!(
            "Wrote {} and {site}. The MES may write nothing to the PLC until `allow` lists it.",
            model_path.display()
        ),
        "Edit the model, and then:".into(),
        format!("  gemspark check --config {argument} --live"),
        format!("  gemspark check --config {argument} --manual"),
        format!("  gemspark run --config {argument}"),
    ]);
    emit_lines(lines)
}
