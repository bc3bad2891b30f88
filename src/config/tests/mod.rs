mod link;
mod messages;
mod model;
mod objects;
mod parse;
mod secrets;
mod site;

use std::fs;
use std::path::{Path, PathBuf};

use super::{Config, ConfigError};
use crate::model::Model;

const MQTT: &str = "[mqtt]\nbrokers = 'broker'\n";
const TOOL: &str = "[[tool]]\nnode = 'Etch1'\nconnect = 'etch1:5000'\n";

fn sample(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("config").join(name)
}

fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text).unwrap();
    }
    folder
}

/// Loads a site file that has these files beside it.
fn site(text: &str, files: &[(&str, &str)]) -> Result<Config, ConfigError> {
    Config::load(folder(&[files, &[("site.toml", text)]].concat()).path().join("site.toml"))
}

/// Asserts exactly these faults: the line of each, and a part of its message.
#[track_caller]
fn assert_faults<T: std::fmt::Debug>(result: Result<T, ConfigError>, expected: &[(usize, &str)]) {
    let error = result.unwrap_err();
    assert_eq!(error.faults.len(), expected.len(), "{error}");
    for (fault, (line, part)) in error.faults.iter().zip(expected) {
        assert_eq!(fault.place.as_ref().unwrap().line, *line, "{error}");
        assert!(fault.message.contains(part), "no `{part}` in\n{error}");
    }
}

#[test]
fn an_error_shows_its_file_line_column_and_source() {
    let error =
        Model::parse("[variables]\r\n'Größe' = { id = 1, unit = \"\\u001b[2J\" }\r\n\"a\\u001b\" = 2").unwrap_err();
    let expected = r#"model:2:21: error: unknown key `unit` in Größe; did you mean `units`?
     2 | 'Größe' = { id = 1, unit = "\u001b[2J" }
       |                     ^

model:3:1: error: "a�" cannot be part of a tag's name: a name has 1 to 128 letters, digits, `_`, `-` and single spaces; did you mean "a"?
     3 | "a\u001b" = 2
       | ^

2 errors"#;
    assert_eq!(error.to_string(), expected);
}

#[test]
fn no_damage_to_a_sample_file_causes_a_panic_or_an_empty_error() {
    let mut random = fastrand::Rng::with_seed(7);
    let pieces = ["", "\"", "'", "[", "]", "{", "}", "=", "\n", "温", "-1", "1e999", "\\", "@", "0x", "<", "\0"];
    let folder = folder(&[]);
    for name in ["site.toml", "gem-tool.toml", "gem300.toml", "wafer-map.toml"] {
        let clean = fs::read_to_string(sample(name)).unwrap();
        for _ in 0..150 {
            let (at, mut text) = (random.usize(..clean.len() - 8), clean.clone());
            text.replace_range(at..at + random.usize(..8), pieces[random.usize(..pieces.len())]);
            let file = folder.path().join(name);
            fs::write(&file, &text).unwrap();
            let error = if name == "site.toml" { Config::load(file).err() } else { Model::load(file).err() };
            assert!(error.is_none_or(|error| error.to_string().contains("error: ")), "{text}");
        }
    }
}

#[test]
fn the_examples_in_the_reference_load() {
    let page = fs::read_to_string(sample("../docs/reference/configuration.md")).unwrap();
    let examples: Vec<_> = page.split("```toml\n").skip(1).map(|rest| rest.split_once("```").unwrap().0).collect();
    let (site_file, models) = examples.split_first().unwrap();
    let config = site(site_file, &[("etcher.toml", &models.concat())]).unwrap();
    assert_eq!(config.tools[0].model.messages.len(), 2);
}
