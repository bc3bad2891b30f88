//! The text of a new site file: its settings with a word on each, and the likely next ones as comments.

use toml::Table;

use crate::cli::screen::padded;
use crate::config::SiteDraft;
use crate::terminal::printable;

const HEADING: &str = "# The site file, written by `gemspark init`. Relative paths start at this file's folder.\n";
/// The column at which comments start.
const COMMENT_COLUMN: usize = 38;

/// What is said beside a setting, by its table and key.
const COMMENTS: [(&str, &str, &str); 9] = [
    ("http", "listen", "the page, `gemspark status`, health and metrics"),
    ("http", "values", "whether the page shows tags; it has no login"),
    ("tool", "node", "the name of the Sparkplug edge node"),
    ("tool", "model", "what the tool has, and what to collect"),
    ("tool", "discover", "add whatever the tool lists to the model"),
    ("tool", "requests", "which standard requests become devices"),
    ("equipment", "listen", "where the MES connects"),
    ("equipment", "source", "the edge node that has the tags"),
    ("equipment", "model", "what the MES sees, and the tag behind each entry"),
];

/// Settings to uncomment: the table, the key, an example and what it does.
const SUGGESTIONS: [(&str, &str, &str, &str); 5] = [
    ("mqtt", "verify", "true", "notice a broker that drops our data; needs read access"),
    ("sparkplug", "primary_host", r#""Ignition""#, "keep the data while this consumer is away"),
    ("tool", "allow", r#"["HostCommand*"]"#, "what may change the tool; nothing by default"),
    ("equipment", "allow", r#"["HostCommand*"]"#, "what the MES may write to the PLC; nothing by default"),
    ("equipment", "host_id", r#""OvenGem""#, "publish STATE, so that the node stores data while we are away"),
];

pub(super) fn render(draft: &SiteDraft) -> String {
    let tables = draft.tables().map(|(name, table)| {
        let header = if matches!(name, "tool" | "equipment") { format!("[[{name}]]") } else { format!("[{name}]") };
        format!("\n{header}\n{}", body(name, table))
    });
    std::iter::once(HEADING.to_owned()).chain(tables).collect()
}

fn body(name: &str, table: &Table) -> String {
    let settings = table.iter().map(|(key, value)| {
        let comment = COMMENTS.iter().find(|(table, known, _)| *table == name && known == key);
        line(&format!("{key} = {}", toml_text(value)), comment.map(|(.., comment)| *comment))
    });
    let unset = SUGGESTIONS.iter().filter(|(known, key, ..)| *known == name && !table.contains_key(*key));
    settings
        .chain(unset.map(|(_, key, example, comment)| line(&format!("# {key} = {example}"), Some(comment))))
        .collect()
}

/// A string always stays on one line, in the double quotes in which TOML and JSON agree.
fn toml_text(value: &toml::Value) -> String {
    match value.as_str() {
        Some(text) => printable(&serde_json::Value::from(text).to_string()).into(),
        None => value.to_string(),
    }
}

fn line(setting: &str, comment: Option<&str>) -> String {
    match comment {
        Some(comment) => format!("{} # {comment}\n", padded(setting, COMMENT_COLUMN - 1)),
        None => format!("{setting}\n"),
    }
}
