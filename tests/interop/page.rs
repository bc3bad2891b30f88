//! The page in headless Chromium.

use std::net::SocketAddr;

use serde_json::json;

use crate::peer::Peer;
use crate::support::{Broker, Site, Terminal, Tool, free_address, gemspark};

const MARKUP: &str = "<img src=x onerror=alert(1)>";

struct Browser(Peer);

impl Browser {
    fn open(address: SocketAddr, width: u32) -> Self {
        let mut browser = Self(Peer::start("browser", &[]));
        browser.0.call(json!({"cmd": "open", "url": format!("http://{address}/"), "width": width}));
        browser
    }

    /// Waits for a visible element with this text, and returns all of its text.
    #[track_caller]
    fn see(&mut self, selector: &str, text: &str) -> String {
        self.0.call(json!({"cmd": "see", "selector": selector, "text": text})).as_str().unwrap().into()
    }

    #[track_caller]
    fn act(&mut self, command: &str, selector: &str) {
        self.0.call(json!({"cmd": command, "selector": selector}));
    }

    fn filter(&mut self, text: &str) {
        self.0.call(json!({"cmd": "fill", "selector": "input", "text": text}));
    }

    fn count(&mut self, selector: &str) -> u64 {
        self.0.call(json!({"cmd": "count", "selector": selector})).as_u64().unwrap()
    }

    /// No script failed, nothing came from elsewhere, no text became an element, and nothing sticks out at the side.
    #[track_caller]
    fn assert_sound(&mut self) {
        assert_eq!(self.0.call(json!({"cmd": "faults"})), json!([]));
        assert_eq!(self.count("main img"), 0);
        assert_eq!(self.0.call(json!({"cmd": "overflow"})), 0);
    }
}

fn value_of(path: &str) -> String {
    format!("[title='{path}'] .value")
}

#[test]
fn the_demos_page_shows_a_value_change_a_command_and_the_tool_going_down() {
    let (broker, http) = (Broker::start(), free_address());
    let mut demo = Terminal::run(&["demo", "--broker", &broker.url(), "--http", &http.to_string()]);
    demo.expect(&[&format!("http://{http}/")]);
    let mut browser = Browser::open(http, 1280);
    browser.see(".heading", "Working");
    let flow = value_of("Variables/GasFlow");
    let first = browser.see(&flow, ".");
    let second = browser.0.call(json!({"cmd": "see", "selector": flow, "text": ".", "other": first}));
    assert_ne!(second.as_str().unwrap().parse::<f64>().unwrap(), first.parse::<f64>().unwrap());
    browser.see(".plot .line[d*='L']", "");
    browser.see("[aria-label='Latest events']", "LOADED");
    browser.see("[aria-label='Latest commands'] li", "Refused");

    let request = format!("request={}", json!({"PPID": "RECIPE2", "LOTID": MARKUP}));
    gemspark(["write", "--broker", &broker.url(), "gemspark/Demo/HostCommandPPSELECT", &request]).finish().success();
    browser.filter("HostCommandReply");
    browser.see(".tree-row", MARKUP);

    demo.press_enter();
    browser.see(".heading", "No link");
    browser.see("main .banner", "no link to the tool");
    browser.see(".tree-row.stale", "HCACK");
    drop(demo);
    browser.see("#unreachable", "The daemon does not answer");
    browser.assert_sound();
}

#[test]
fn what_a_tool_says_stays_text_on_a_phone() {
    let model = format!(
        "[variables]\nNote = {{ id = 1, type = 'A' }}\nFlow = {{ id = 2, type = 'F4', units = '{MARKUP}' }}\n\
         [alarms]\nLeak = {{ id = 1, text = '{MARKUP}' }}\n[events]\nDone = 1"
    );
    let (broker, tool, http) = (Broker::start(), Tool::start(&model, &[&format!("mdln={MARKUP}")]), free_address());
    tool.set_variable("Note", format!("<A '{MARKUP}'>").parse().unwrap()).unwrap();
    let site = Site::new(&broker.url(), tool.address()).unset("tool.model").unset("tool.allow");
    let site = site.set(&format!("http = {{ listen = '{http}', values = true }}\nsparkplug.group = '{MARKUP}'"));
    let _daemon = site.run();
    tool.expect_set_up();
    tool.set_alarm("Leak", true).unwrap();
    tool.exchange(&format!("S6F11 W <L <U4 1> <A '{MARKUP}'> <L>>"));

    let mut browser = Browser::open(http, 375);
    assert_eq!(browser.see(".identity", MARKUP).matches(MARKUP).count(), 2);
    assert_eq!(browser.see(&value_of("Variables/Note"), "<"), MARKUP);
    for place in ["[title='Variables/Flow'] .units", "[aria-label='Active alarms']", "[aria-label='Latest events']"] {
        browser.see(place, MARKUP);
    }
    browser.act("click", "[title='Variables/Note']");
    assert_eq!(browser.see(".whole-value", "<"), MARKUP);
    browser.assert_sound();
    browser.act("click", "text=All tools");
    browser.see(".tools tbody", "primary host");
    browser.assert_sound();
}

#[test]
fn a_site_of_500_tools_and_a_tool_of_35000_tags_can_be_searched_and_scrolled() {
    let variables = (1..=35_000).map(|id| format!("Sensor{id} = {{ id = {id}, type = 'F4' }}\n"));
    let model: String = std::iter::once("[variables]\n".into()).chain(variables).collect();
    let (broker, tool, http, nobody) = (Broker::start(), Tool::start(&model, &[]), free_address(), free_address());
    let site = Site::new(&broker.url(), tool.address()).unset("tool.allow").model(&model);
    let mut site = site.set(&format!("http = {{ listen = '{http}', values = true }}"));
    let absent = |number| format!("node = 'Etch{number}'\nconnect = '{nobody}'\nrequests = []");
    let tools = (1..500).map(|number| toml::Value::Table(absent(number).parse().unwrap()));
    site.settings["tool"].as_array_mut().unwrap().extend(tools);
    tool.set_variable("Sensor34567", "<F4 2.5>".parse().unwrap()).unwrap();
    let mut daemon = site.run();
    daemon.wait_for_stderr("is running");

    let mut browser = Browser::open(http, 1280);
    browser.see("#summary", "of 500 tools");
    assert_eq!(browser.count(".tools tbody tr"), 500);
    browser.filter("gemhost");
    assert_eq!(browser.count(".tools tbody tr"), 1);
    browser.act("click", ".tools a");
    browser.see(&value_of("Variables/Sensor1"), "");
    browser.filter("variables/sensor");
    browser.act("scroll_to_end", ".tree");
    browser.see(&value_of("Variables/Sensor35000"), "");
    assert!(browser.count(".tree-row") < 60);
    browser.filter("34567");
    browser.see(&value_of("Variables/Sensor34567"), "2.5");
    browser.assert_sound();
}

#[test]
fn the_gem300_demos_page_draws_ports_slot_maps_and_jobs() {
    let (broker, http) = (Broker::start(), free_address());
    let mut demo = gemspark(["demo", "--gem300", "--broker", &broker.url(), "--http", &http.to_string()]);
    demo.wait_for_stderr("The page is at");
    let mut browser = Browser::open(http, 1280);
    browser.see(".port", "FOUP000");
    browser.see(".jobs li", "Processing");
    browser.see(".carrier .slot.done", "");
    assert_eq!([browser.count(".port"), browser.count(".carrier .slot") % 25], [2, 0]);
    browser.assert_sound();
}
