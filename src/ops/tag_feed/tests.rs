use serde_json::{Value as Json, json};

use super::*;
use crate::sparkplug::DataType;

/// What a browser with this cursor gets from the next offer.
async fn look(feed: &TagFeed, tags: &Tags, cursor: &Json) -> Json {
    let (snapshot, ()) = tokio::join!(biased; feed.next(), async { feed.offer(tags) });
    serde_json::from_slice(&snapshot.unwrap().changes_since(cursor.as_str()).unwrap()).unwrap()
}

fn values(changes: &Json) -> Json {
    changes["tags"].as_array().unwrap().iter().map(|tag| json!([tag["name"], tag["value"]])).collect()
}

#[tokio::test]
async fn a_browser_gets_every_tag_once_and_then_what_changed_since_its_own_last_look() {
    let (feed, mut tags) = (TagFeed::default(), Tags::default());
    let device = tags.device("Variables");
    let [flow, serial] = ["Flow", "Serial"].map(|name| tags.define(device, name, DataType::Int64, Vec::new()));
    let first = look(&feed, &tags, &Json::Null).await;
    assert_eq!((&first["full"], values(&first)), (&json!(true), json!([["Flow", null], ["Serial", null]])));

    tags.preset(device, flow, 5_i64, 1);
    let second = look(&feed, &tags, &first["cursor"]).await;
    assert_eq!((&second["full"], values(&second)), (&json!(false), json!([["Flow", 5]])));

    tags.preset(device, serial, i64::MAX, 2);
    let exact = json!(["Serial", "9223372036854775807"]);
    assert_eq!(values(&look(&feed, &tags, &second["cursor"]).await), json!([exact]));
    assert_eq!(values(&look(&feed, &tags, &first["cursor"]).await), json!([["Flow", 5], exact]));

    tags.define(device, "New", DataType::String, Vec::new());
    assert_eq!(look(&feed, &tags, &second["cursor"]).await["full"], true);
}

#[tokio::test]
async fn nothing_is_copied_or_kept_while_nobody_looks() {
    let (feed, tags) = (TagFeed::default(), Tags::default());
    feed.offer(&tags);
    assert!(feed.latest.borrow().is_none());
    look(&feed, &tags, &Json::Null).await;
    assert!(feed.latest.borrow().is_some());
    (0..=IDLE_OFFERS).for_each(|_| feed.offer(&tags));
    assert!(feed.latest.borrow().is_none());
}

#[tokio::test]
async fn the_latest_commands_are_kept_between_looks() {
    let (feed, mut tags) = (TagFeed::default(), Tags::default());
    let last = tags.define(DeviceId::NODE, "Status/LastCommand", DataType::String, Vec::new());
    for number in 0..25 {
        tags.preset(DeviceId::NODE, last, json!({"time": number, "responseStatus": 5}).to_string(), 1);
        feed.note_command(&tags);
    }
    let expected = (5..25).map(|number| json!({"time": number, "responseStatus": 5, "outcome": "not-sent"}));
    assert_eq!(look(&feed, &tags, &Json::Null).await["commands"], expected.collect::<Json>());
}
