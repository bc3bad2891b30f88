//! `confirm = "receipt"`: the consumer says what is delivered.

use serde_json::{Value, json};

use super::{primary, up_to};
use crate::support::{Broker, Host, Line, NODE, PRIMARY_HOST, exported_numbers, gemspark, wait_until};

fn next_checkpoint(host: &mut Host) -> Value {
    host.next_where("NDATA", NODE, |data| data.has("Status/Checkpoint"))["Status/Checkpoint"].clone()
}

#[test]
fn records_stay_undelivered_until_the_receipt_of_this_birth_and_a_receipt_is_no_command() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal = { confirm = 'receipt', rewind = '0s' }");
    let _daemon = tool.run(&site);
    tool.produce(1..=5, 0);
    let mut host = primary(&broker);
    let birth = host.next("NBIRTH", NODE);
    assert_eq!([birth.datatype("Status/Checkpoint"), birth.datatype("Node Control/Receipt")], ["Int64"; 2]);
    host.lot(5);
    let stale = next_checkpoint(&mut host);

    host.write(NODE, json!({"Node Control/Rebirth": true}));
    host.next("NBIRTH", NODE);
    host.write(NODE, json!({"Node Control/Receipt": stale}));
    let last = host.lot(5);
    let checkpoint = host.next_where("NDATA", NODE, |data| data.has("Status/Checkpoint") && data.index > last.index);
    assert_eq!(exported_numbers(&site.export("undelivered")), up_to(5));

    let receipt = json!({"Node Control/Receipt": checkpoint["Status/Checkpoint"]});
    host.write(NODE, receipt.clone());
    host.next_where("NDATA", NODE, |data| data.has("Node Control/Receipt")).assert(receipt);
    wait_until("the events are delivered", || exported_numbers(&site.export("undelivered")).is_empty());
    assert_eq!(site.export("audit"), [Value::Null; 0]);
}

#[test]
fn watch_as_the_primary_host_writes_receipts_for_a_backlog_of_several_windows() {
    let (broker, tool) = (Broker::start(), Line::start(&[]));
    let site = tool.site(&broker.url()).set("journal.confirm = 'receipt'");
    let _daemon = tool.run(&site);
    tool.produce(1..=300, 0);
    let mut watch = gemspark(["watch", "--broker", &broker.url(), "--primary-host", PRIMARY_HOST, "Fab1/GEM*/Lot"]);
    watch.wait_for_stdout("Number=300");
    wait_until("all is delivered", || site.export("undelivered").is_empty());
    assert_eq!(watch.stdout().matches("DDATA").count(), 300);
}
