use std::fs;
use std::sync::Arc;
use std::time::Duration;

use super::{MQTT, TOOL, assert_faults, folder, sample, site};
use crate::config::*;
use crate::model::Model;
use crate::secs::{self, ClockFormat, Format, IdKind};
use crate::transport::{Endpoint, Timers};

#[test]
fn the_reference_site_loads_to_its_values() {
    let config = Config::load(sample("site.toml")).unwrap();
    assert_eq!(config.state_dir, sample("state"));
    assert_eq!(*config.mqtt, Mqtt::new(vec![Broker { host: "127.0.0.1".into(), port: 1883, tls: false }]));
    assert_eq!(
        (&*config.sparkplug.group, config.sparkplug.primary_host.as_deref()),
        ("Fab1", Some("Servers_HostNode"))
    );
    assert_eq!((config.journal, config.log, config.http), (Journal::default(), Log::default(), None));
    let expected = Tool {
        model: Arc::new(Model::load(sample("gem-tool.toml")).unwrap()),
        discover: false,
        dialect: Model::load(sample("gem-tool.toml")).unwrap().dialect,
        requests: vec![RequestChoice::Common],
        allow: vec!["HostCommand*".into(), "Constants/SetPoint".into()],
        ..Tool::new("GEMHost".into(), Endpoint::Connect("127.0.0.1:5000".into()))
    };
    assert_eq!(config.tools, [Arc::new(expected)]);
}

#[test]
fn files_from_windows_load_like_clean_ones() {
    let folder = folder(&[]);
    let load = |save: &dyn Fn(String) -> Vec<u8>| {
        for name in ["site.toml", "gem-tool.toml"] {
            fs::write(folder.path().join(name), save(fs::read_to_string(sample(name)).unwrap())).unwrap();
        }
        Config::load(folder.path().join("site.toml")).unwrap()
    };
    let windows = |text: String| format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let clean = load(&String::into_bytes);
    assert_eq!(load(&|text| windows(text).into_bytes()), clean);
    assert_eq!(load(&|text| windows(text).encode_utf16().flat_map(u16::to_le_bytes).collect()), clean);
}

#[test]
fn every_setting_reaches_its_field_however_loosely_typed() {
    let text = r#"
        mqtt = { brokers = "tcp://a", version = 5.0, keep_alive = "1 min", client_id_prefix = "p", verify = true, max_rate = 100, max_packet_size = "1M" }
        sparkplug = { group = "Fab:1", flat = "yes", template_prefix = "Gs" }
        log = { level = "WARNING", format = "JSON" }
        http = {}
        [journal]
        sync = "Interval"
        rewind = "0s"
        retain = "7d"
        max_size = "2 GiB"
        when_full = "drop_oldest"
        replay_order = "Live First"
        replay_rate = "100"
        audit_records = 5
        confirm = "receipt"
        [tool]
        node = "Etch1"
        listen = "127.0.0.1:5000"
        allow_from = ["10.0.0.7", "10.1.0.0/16"]
        mes_connect = "mes:5001"
        inject = true
        device_id = "0x10"
        discover = false
        discover_poll = "2s"
        allow = "Request OffLine"
        timers = { t3 = "1s", t5 = "2s", t6 = "3s", t7 = "4s", t8 = "5s", linktest = "0s" }
        limits = { message_size = "1 KiB", nesting = 8, items = 9, transactions = 1, devices = 2, metrics = 3 }
        encoding = "Shift-JIS"
        trim = false
        timezone = "asia/taipei"
        recheck = "60s"
        clock_format = 12
        set_clock = true
        heartbeat = "20s"
        request_online = false
        spool = false
        existing_reports = "DELETE_ALL"
        on_link_loss = "node_death"
        publish_all_messages = true
        max_command_age = "5s"
        command_rate = 3
        client_id = "thing-7"
        sml_log = { path = "/logs/etch1.sml", files = 2 }
    "#;
    let (config, seconds) = (site(text, &[]).unwrap(), Duration::from_secs);
    let mqtt = Mqtt {
        version: MqttVersion::V5,
        keep_alive: seconds(60),
        client_id_prefix: "p".into(),
        max_packet_size: Some(1 << 20),
        verify: true,
        max_rate: Some(100),
        ..Mqtt::new(vec![Broker { host: "a".into(), port: 1883, tls: false }])
    };
    assert_eq!(*config.mqtt, mqtt);
    let sparkplug = Sparkplug {
        group: "Fab:1".into(),
        primary_host: None,
        flat: true,
        template_prefix: "Gs".into(),
        receipts: true,
    };
    assert_eq!(*config.sparkplug, sparkplug);
    assert_eq!(config.log, Log { level: tracing::Level::WARN, json: true });
    assert_eq!(config.http, Some(Http { listen: "127.0.0.1:9464".parse().unwrap(), values: false, hosts: Vec::new() }));
    let journal = Journal {
        sync: SyncMode::Interval,
        confirm: Confirm::Receipt,
        replay_as: ReplayAs::Historical,
        rewind: seconds(0),
        retain: seconds(604_800),
        max_size: 2 << 30,
        when_full: WhenFull::DropOldest,
        replay_order: ReplayOrder::LiveFirst,
        replay_rate: Some(100),
        audit_records: 5,
    };
    assert_eq!(config.journal, journal);
    let [t3, t5, t6, t7, t8, linktest] = [1, 2, 3, 4, 5, 0].map(seconds);
    let allow_from = vec!["10.0.0.7/32".parse().unwrap(), "10.1.0.0/16".parse().unwrap()];
    let body = secs::Limits { nesting: 8, items: 9 };
    let encoding = secs::Encoding::from_label("shift_jis").unwrap();
    let tool = Tool {
        mes: Some(Endpoint::Connect("mes:5001".into())),
        inject: true,
        device_id: 16,
        discover: false,
        discover_poll: seconds(2),
        allow: vec!["Request OffLine".into()],
        timers: Timers { t3, t5, t6, t7, t8, linktest },
        limits: Limits { message_size: 1024, body, transactions: 1, devices: 2, metrics: 3 },
        dialect: secs::Dialect { encoding, trim: false, ..Default::default() },
        timezone: jiff::tz::TimeZone::get("Asia/Taipei").unwrap(),
        has_timezone: true,
        recheck: Some(Duration::from_secs(60)),
        clock_format: Some(ClockFormat::Short),
        set_clock: true,
        heartbeat: Some(seconds(20)),
        request_online: false,
        spool: false,
        existing_reports: ExistingReports::DeleteAll,
        on_link_loss: OnLinkLoss::NodeDeath,
        publish_all_messages: true,
        max_command_age: seconds(5),
        command_rate: 3,
        client_id: Some("thing-7".into()),
        sml_log: Some(SmlLog { path: "/logs/etch1.sml".into(), max_size: 10 << 20, files: 2 }),
        ..Tool::new("Etch1".into(), Endpoint::Listen { address: "127.0.0.1:5000".parse().unwrap(), allow_from })
    };
    assert_eq!(*config.tools[0], tool);
}

#[test]
fn every_fault_of_a_site_and_its_model_is_reported_once() {
    let text = "[mqtt]
        broker = 'a'
        [journal]
        sync = 'allways'
        [[tool]]
        node = 'Etch1'
        listen = '0.0.0.0:5000'
        model = 'model.toml'
        timers = { t3 = 45 }
        inject = true
        timezone = 'UTC+8'
        [[tool]]
        node = 'ETCH1'
        listen = '127.0.0.1:5000'
        model = './model.toml'
        allow_from = []
        [[tool]]
        node = 'Etch/3'
        model = 'absent.toml'
        allow_from = '10.0.0.7'";
    let expected = [
        (2, "did you mean `brokers`?"),
        (4, "did you mean \"always\"?"),
        (9, "needs a unit"),
        (10, "add `mes_listen`"),
        (11, "Asia/Taipei"),
        (13, "another tool is named ETCH1"),
        (14, "Etch1 listens on 0.0.0.0:5000 already"),
        (16, "name an address"),
        (17, "no `connect` or `listen`"),
        (18, "did you mean \"Etch_3\"?"),
        (19, "cannot read"),
        (20, "only with `listen`"),
        (1, "did you mean `variables`?"),
    ];
    assert_faults(site(text, &[("model.toml", "[variable]")]), &expected);
    assert_faults(site("# nothing yet", &[]), &[(1, "no `mqtt`"), (1, "no `tool`")]);
}

#[test]
fn an_allow_entry_that_can_match_nothing_is_refused() {
    let model = [("m.toml", "constants.SetPoint = 1\n[commands.START]")];
    let load = |lines: &str| site(&format!("{MQTT}{TOOL}model = 'm.toml'\n{lines}"), &model);
    for (entry, remedy) in [
        ("START", "\"HostCommandSTART\""),
        ("hostcommandstart", "\"HostCommandSTART\""),
        ("HostComand*", "\"HostCommand*\""),
        ("Constants/SetPiont", "\"Constants/SetPoint\""),
        ("Request Offline", "\"Request OffLine\""),
        ("HostCommandPPSELECT", "declare it"),
    ] {
        assert_faults(load(&format!("allow = '{entry}'")), &[(7, remedy)]);
    }
    load("allow = ['*', 'HostCommandST*', 'Constants/Unlisted']\ndiscover = true").unwrap();
    site(&format!("{MQTT}{TOOL}allow = ['HostCommand*', 'Constants/*']"), &[]).unwrap();
}

#[test]
fn a_tool_overrides_its_models_id_formats_if_the_ids_fit() {
    let model = [("m.toml", "id_format = 'U2'\nclock_format = 'long'\nevents.Done = 300")];
    let load = |formats| site(&format!("{MQTT}{TOOL}model = 'm.toml'\nid_format = {formats}"), &model);
    let tool = &load("{ dataid = 'u1' }").unwrap().tools[0];
    assert_eq!([IdKind::Dataid, IdKind::Ceid].map(|kind| tool.dialect.ids.get(kind)), [Format::U1, Format::U2]);
    assert_eq!(tool.clock_format, Some(ClockFormat::Long));
    assert_faults(load("'U1'"), &[(7, "the model's CEID 300 does not fit U1")]);
}

#[test]
fn tools_share_one_copy_of_a_model() {
    let tool = |n: usize| format!("[[tool]]\nnode = 'T{n}'\nconnect = 't:1'\nmodel = '{}m.toml'\n", ["", "./"][n % 2]);
    let config =
        site(&(MQTT.to_owned() + &(0..500).map(tool).collect::<String>()), &[("m.toml", "alarms.A = 1")]).unwrap();
    assert_eq!(Arc::strong_count(&config.tools[0].model), 500);
}

#[test]
fn flags_describe_a_site_of_one_tool() {
    let config = SiteDraft::for_tool("etch1:5000", "broker").load("".as_ref()).unwrap();
    assert_eq!((&*config.sparkplug.group, &*config.tools[0].node), ("gemspark", "GEMHost"));
    assert!(config.tools[0].discover);
    let tool = &config.with_model(Model::parse("trim = false").unwrap(), &["*"]).tools[0];
    assert_eq!((tool.discover, tool.dialect.trim, &tool.allow[..]), (false, false, &["*".to_owned()][..]));
    let mut wrong = SiteDraft::for_tool("etch1", "ws://a:8080/mqtt");
    wrong.names(Some("a/b"), Some("#"));
    let error = wrong.load("".as_ref()).unwrap_err();
    assert_eq!(error.faults.len(), 4);
    assert!(error.to_string().contains("WebSocket is not supported"), "{error}");
}
