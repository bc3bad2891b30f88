//! The columns of the released DataSets. A subscriber cannot list them, as a DataSet that is born null has none.

use std::path::Path;
use std::sync::Arc;

use serde_json::Value as Json;

use super::Mapper;
use crate::config::Tool;
use crate::model::Model;
use crate::sparkplug::{Kind, Tags};
use crate::stored::State;
use crate::transport::Endpoint;

#[test]
fn every_released_data_set_has_its_columns_with_their_types() {
    let frozen = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/bridge/release");
    let model = Arc::new(Model::load(frozen.join("model.toml")).unwrap());
    let defaults = Tool::new("Tool".into(), Endpoint::Connect("tool:5000".into()));
    let tool = Tool { dialect: model.dialect, model: model.clone(), ..defaults };
    let mut tags = Tags::default();
    Mapper::new(tool.into(), &model, &State::new(), &mut tags);

    let released = std::fs::read_to_string(frozen.join("columns.jsonl")).unwrap();
    assert!(released.lines().count() > 30);
    for line in released.lines() {
        let (device, tag, columns): (String, String, Json) = serde_json::from_str(line).unwrap();
        let device = &tags[tags.find(&device).expect(line)];
        let Kind::DataSet(now) = &device[device.find(&tag).expect(line)].kind else { panic!("no DataSet: {line}") };
        for (name, datatype) in columns.as_object().unwrap() {
            assert!(now.iter().any(|it| it.0 == *name && format!("{:?}", it.1) == *datatype), "{name} of {line}");
        }
    }
}
