//! The MES's declared messages as tags.

use serde_json::json;

use crate::pass_through::wire::{End, Frame};
use crate::support::{Broker, Host, NODE, Site};

#[test]
fn a_request_of_the_mes_shows_with_its_reply_on_the_device_that_describes_it_best() {
    let (broker, tool, mes) = (Broker::start(), End::passive(), End::active());
    let mut host = Host::connect(broker.address);
    let site = Site::new(&broker.url(), tool.address()).unset("sparkplug.primary_host");
    let site = site.model(include_str!("../../../config/gem300.toml"));
    let site = site.set(&format!("tool.mes_listen = '{}'\ntool.inject = true\ntool.allow = ['*']", mes.address()));
    let _daemon = site.run();
    let (mut mes, mut tool) = (mes.join(), tool.join());
    let mut system = 0;
    let mut exchange = |request: &str, reply: &str| {
        system += 1;
        let request = Frame::new(request, system);
        mes.send(&request);
        // The bridge's own questions go unanswered.
        while tool.next() != request {}
        tool.send(&request.reply(reply));
        mes.next();
    };
    exchange("S1F13 W <L>", "S1F14 <L <B 0> <L>>");

    exchange(
        "S3F17 W <L <U2 77> <A 'ProceedWithCarrier'> <A 'C1'> <B 2> <L <L <A 'Capacity'> <U1 25>>>>",
        "S3F18 <L <B 0> <L>>",
    );
    let expected = json!({"Origin": "mes", "CarrierID": "C1", "Port": 2, "CAACK": 0, "accepted": true});
    assert_eq!(
        host.data("ProceedWithCarrier", expected).json("Attributes"),
        json!([{"ATTRID": "Capacity", "Value": 25}])
    );

    exchange("S3F17 W <L <U4 78> <A 'Bind'> <A 'C2'> <U1 1> <L>>", "S3F18 <L <U1 5> <L <L <U4 70000> <A 'no'>>>>");
    host.data(
        "CarrierAction",
        json!({"Action": "Bind", "accepted": false, "Errors": [{"ERRCODE": 70000, "ERRTEXT": "no"}]}),
    );
    exchange("S3F17 W <L <U4 79> <A 'Bind'> <A 'C3'> <U1 1> <L>>", "S3F0");
    host.data("CarrierAction", json!({"CarrierID": "C3", "CAACK": null, "accepted": null}));

    // What the tags show is the MES's, and a click must not send anything else in its name.
    host.write(&format!("{NODE}/ProceedWithCarrier"), json!({"CarrierID": "C9", "sendMessage": true}));
    let refusal = host.data("ProceedWithCarrier", json!({"responseStatus": 6}));
    assert_eq!(refusal["responseText"], "Port shows what the MES sent; write it first, or use request");
}
