//! The tool's objects as others see them: their attributes for S14F1, and their state as JSON.

use serde_json::{Value as Json, json};

use super::floor::Floor;
use super::material::{CHAMBERS, Carrier, Port, SLOTS, Wafer};
use super::{code, list};
use crate::gem::equipment::{Codec, empty_list};
use crate::secs::Item;

/// An object's ID and its attributes.
pub(super) type Object = (String, Vec<(&'static str, Item)>);

/// All objects of a type, or `None` if the tool has no such type.
pub(super) fn objects(floor: &Floor, object_type: &str, codec: &Codec) -> Option<Vec<Object>> {
    let carriers = || floor.carriers().map(|(_, carrier)| carrier);
    let tracker = |name: &str| (name.into(), vec![("EPTState", code(floor.activity(name) as u8))]);
    Some(match object_type.to_ascii_lowercase().as_str() {
        "carrier" => floor.carriers().map(|(port, it)| carrier(port, it, codec)).collect(),
        "processjob" => carriers().filter_map(|carrier| process_job(carrier, codec)).collect(),
        "controljob" => carriers().filter_map(|carrier| control_job(carrier, codec)).collect(),
        "substrate" => {
            carriers().flat_map(|carrier| carrier.wafers.iter().map(|it| wafer(carrier, it, codec))).collect()
        }
        "epttracker" => CHAMBERS.map(tracker).into(),
        _ => return None,
    })
}

fn carrier(port: &Port, carrier: &Carrier, codec: &Codec) -> Object {
    let content = carrier.content.iter().flatten().map(|(lot, wafer)| Item::of([codec.text(lot), codec.text(wafer)]));
    let attributes = vec![
        ("CarrierIDStatus", code(carrier.id_status as u8)),
        ("SlotMapStatus", code(carrier.map_status as u8)),
        ("CarrierAccessingStatus", code(carrier.accessing as u8)),
        ("LocationID", codec.text(&port.location())),
        ("Capacity", code(SLOTS)),
        ("SlotMap", list(carrier.slot_map().into_iter().map(|slot| code(slot as u8)))),
        ("ContentMap", list(content)),
    ];
    (carrier.id.clone(), attributes)
}

fn process_job(carrier: &Carrier, codec: &Codec) -> Option<Object> {
    let job = carrier.job.as_ref()?;
    let material = Item::of([Item::of([codec.text(&carrier.id), list(job.slots.iter().copied().map(code))])]);
    let attributes =
        vec![("PRJobState", code(job.state as u8)), ("RecID", codec.text(&job.recipe)), ("PRMtlNameList", material)];
    Some((job.id.clone(), attributes))
}

fn control_job(carrier: &Carrier, codec: &Codec) -> Option<Object> {
    let job = carrier.control_job.as_ref()?;
    let attributes = vec![
        ("State", code(job.state as u8)),
        ("CarrierInputSpec", Item::of([codec.text(&carrier.id)])),
        ("ProcessingCtrlSpec", Item::of([Item::of([codec.text(&job.process_job), empty_list(), empty_list()])])),
    ];
    Some((job.id.clone(), attributes))
}

fn wafer(carrier: &Carrier, wafer: &Wafer, codec: &Codec) -> Object {
    let home = codec.text(&carrier.slot_location(wafer.slot));
    let attributes = vec![
        ("SubstState", code(wafer.transport as u8)),
        ("SubstProcState", code(wafer.processing as u8)),
        ("SubstLocID", codec.text(&wafer.location)),
        ("LotID", codec.text(&wafer.lot)),
        ("SubstSource", home.clone()),
        ("SubstDestination", home),
    ];
    (wafer.id.clone(), attributes)
}

/// The state that the tool's events tell, in words, by kind of object and ID.
pub(super) fn state(floor: &Floor) -> Json {
    let mut all = json!({"LoadPorts": {}, "Carriers": {}, "ProcessJobs": {}, "ControlJobs": {}, "Substrates": {}, "Performance": {}});
    for port in floor.ports() {
        all["LoadPorts"][port.number.to_string()] = json!({
            "PortTransferState": port.transfer,
            "CarrierID": port.carrier_id(),
            "AccessMode": port.access_mode,
            "PortAssociationState": port.association(),
        });
    }
    for (port, carrier) in floor.carriers() {
        all["Carriers"][&carrier.id] = json!({
            "PortID": port.number,
            "CarrierIDStatus": carrier.id_status,
            "SlotMapStatus": carrier.map_status,
            "CarrierAccessingStatus": carrier.accessing,
            "SlotMap": Some(carrier.slot_map()).filter(|slots| !slots.is_empty()),
        });
        if let Some(content) = &carrier.content {
            all["Carriers"][&carrier.id]["ContentMap"] = json!(content);
        }
        if let Some(job) = &carrier.job {
            all["ProcessJobs"][&job.id] = json!({"PRJobState": job.state, "RecID": job.recipe});
        }
        if let Some(job) = &carrier.control_job {
            all["ControlJobs"][&job.id] = json!({"State": job.state});
        }
        for wafer in &carrier.wafers {
            all["Substrates"][&wafer.id] = json!({
                "SubstState": wafer.transport,
                "SubstProcState": wafer.processing,
                "SubstLocID": wafer.location,
                "LotID": wafer.lot,
            });
        }
    }
    for chamber in CHAMBERS {
        all["Performance"][chamber] = json!({"EPTState": floor.activity(chamber)});
    }
    all
}
