//! What the messages of streams 3, 14 and 16 say about objects, in the terms of E39: types, IDs and attributes.
//!
//! A request counts only once the tool has accepted it.

use serde_json::Value as Json;

use super::readings::bounded_json;
use crate::secs::{Dialect, Format, Id, ItemRef, codes};

pub(super) const PROCESS_JOB: &str = "ProcessJob";
const CARRIER: &str = "Carrier";
const SUBSTRATE: &str = "Substrate";
const JOB_STATE: &str = "PRJobState";
/// The carrier actions after which the tool has the carrier, with the attributes that came with them.
const INSTANTIATING: [&str; 4] = ["proceedwithcarrier", "bind", "carriernotification", "carrierin"];

/// What one message says about the objects of one type.
pub(super) struct ObjectUpdate {
    pub(super) object_type: String,
    pub(super) reported: Vec<ReportedObject>,
    /// Whether the tool has no other objects of the type.
    pub(super) complete: bool,
    /// Whether the tool says so, and not its host.
    pub(super) from_tool: bool,
    /// Whether an object that is not known yet is added.
    pub(super) adds: bool,
}

/// One object in a message.
pub(super) struct ReportedObject {
    /// This is blank if only an attribute says which object is meant.
    pub(super) id: String,
    pub(super) attributes: Vec<(String, Json)>,
    pub(super) removed: bool,
}

impl ReportedObject {
    fn new(id: String, attributes: Vec<(String, Json)>) -> Self {
        Self { id, attributes, removed: false }
    }

    fn removed(id: String) -> Self {
        Self { id, attributes: Vec::new(), removed: true }
    }

    /// The wafers in a carrier's content map, each with its lot and its slot.
    fn wafers(&self) -> Vec<Self> {
        let content = self.attributes.iter().find(|(name, _)| letters_and_digits(name) == "contentmap");
        let wafer = |(entry, slot): (&Json, u32)| {
            let id = entry.get(1)?.as_str()?.trim();
            let attributes =
                [("LotID", entry.get(0)?.clone()), ("CarrierID", self.id.as_str().into()), ("Slot", slot.into())];
            (!id.is_empty()).then(|| Self::new(id.into(), attributes.map(|(name, value)| (name.into(), value)).into()))
        };
        content.and_then(|(_, map)| map.as_array()).into_iter().flatten().zip(1..).filter_map(wafer).collect()
    }
}

impl ObjectUpdate {
    fn told(object_type: &str, reported: Vec<ReportedObject>) -> Self {
        Self { object_type: object_type.into(), reported, complete: false, from_tool: true, adds: true }
    }

    fn commanded(object_type: &str, reported: Vec<ReportedObject>) -> Self {
        Self { from_tool: false, ..Self::told(object_type, reported) }
    }

    /// Adds what the content maps of the carriers say of the wafers that are known. It adds no wafer, as a map may
    /// still list one that has gone.
    fn with_wafers(self) -> Vec<Self> {
        let carriers = self.reported.iter().filter(|_| self.object_type.eq_ignore_ascii_case(CARRIER));
        let wafers =
            Self { adds: false, ..Self::commanded(SUBSTRATE, carriers.flat_map(ReportedObject::wafers).collect()) };
        vec![self, wafers]
    }
}

/// An S16F9.
pub(super) struct JobEvent<'a> {
    pub(super) job: String,
    pub(super) state_changed: bool,
    pub(super) values: Vec<(Id, ItemRef<'a>)>,
}

/// A name with neither case nor separators.
fn letters_and_digits(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|c| c.to_ascii_lowercase()).collect()
}

/// Whether a code, or a list that begins with one, accepts a request.
fn accepts(code_name: &str, status: ItemRef<'_>) -> Option<()> {
    codes::accepted(code_name, status.items().next().unwrap_or(status).integer()?).then_some(())
}

#[derive(Clone, Copy)]
pub(super) struct Reader<'a>(pub(super) &'a Dialect);

impl Reader<'_> {
    /// Reads a request of this kind and the tool's reply to it.
    pub(super) fn exchange(self, kind: (u8, u8), request: ItemRef<'_>, reply: ItemRef<'_>) -> Vec<ObjectUpdate> {
        let update = match kind {
            (2, 41 | 49) => self.remote_command(request, reply),
            (3, 17) => return self.carrier_action(request, reply).unwrap_or_default(),
            (14, 1 | 3) => {
                return self
                    .attribute_list(kind.1 == 1, request, reply)
                    .map(ObjectUpdate::with_wafers)
                    .unwrap_or_default();
            }
            (14, 9) => self.creation(request, reply),
            (16, 11) => self.one_job(request, reply),
            (16, 15) => self.several_jobs(request, reply),
            (16, 17) => self.dequeued_jobs(reply),
            (16, 19) => self.job_list(reply),
            _ => None,
        };
        Vec::from_iter(update)
    }

    fn text(self, item: ItemRef<'_>) -> Option<String> {
        let text = self.0.text(item).map(|text| text.trim().to_owned());
        text.or_else(|| Some(item.integer()?.to_string())).or_else(|| item.is_empty().then(String::new))
    }

    /// Reads a list of pairs of a name and a value.
    fn attributes(self, list: ItemRef<'_>) -> Vec<(String, Json)> {
        let pair = |pair: ItemRef<'_>| {
            let [name, value] = pair.fields()?;
            Some((self.text(name)?, bounded_json(value, self.0)))
        };
        list.items().filter_map(pair).collect()
    }

    /// Reads S14F1 or S14F3, and its reply.
    fn attribute_list(self, is_read: bool, request: ItemRef<'_>, reply: ItemRef<'_>) -> Option<ObjectUpdate> {
        let [_, object_type, ids] = request.fields()?;
        let [objects, status] = reply.fields()?;
        let object = |object: ItemRef<'_>| {
            let [id, attributes] = object.fields()?;
            Some(ReportedObject::new(self.text(id)?, self.attributes(attributes)))
        };
        let reported = objects.items().map(object).collect::<Option<Vec<_>>>()?;
        let is_unfiltered = ids.is_empty() && request.items().nth(3).is_none_or(ItemRef::is_empty);
        let succeeded = accepts("OBJACK", status).is_some();
        // A failed request may repeat an ID that the tool does not have, with no attributes.
        let reported = reported.into_iter().filter(|object| succeeded || !object.attributes.is_empty()).collect();
        Some(ObjectUpdate {
            complete: is_read && is_unfiltered && succeeded,
            ..ObjectUpdate::told(&self.text(object_type)?, reported)
        })
    }

    /// Reads S14F9 and its reply.
    fn creation(self, request: ItemRef<'_>, reply: ItemRef<'_>) -> Option<ObjectUpdate> {
        let [_, object_type, asked] = request.fields()?;
        let [_, told, status] = reply.fields()?;
        accepts("OBJACK", status)?;
        let attributes = [self.attributes(told), self.attributes(asked)].concat();
        let id = attributes.iter().find(|(name, _)| letters_and_digits(name) == "objid")?.1.as_str()?.to_owned();
        Some(ObjectUpdate::commanded(&self.text(object_type)?, vec![ReportedObject::new(id, attributes)]))
    }

    /// Reads S3F17 and its reply. The content map also tells of each wafer.
    fn carrier_action(self, request: ItemRef<'_>, reply: ItemRef<'_>) -> Option<Vec<ObjectUpdate>> {
        let [_, action, carrier, port] = request.fields()?;
        accepts("CAACK", reply)?;
        INSTANTIATING.contains(&letters_and_digits(&self.text(action)?).as_str()).then_some(())?;
        let carrier = self.text(carrier)?;
        let mut attributes = self.attributes(request.items().nth(4).unwrap_or(ItemRef::EMPTY_LIST));
        attributes.push(("PortID".into(), bounded_json(port, self.0)));
        let carrier = ReportedObject::new(carrier, attributes);
        let wafers = carrier.wafers();
        Some(vec![ObjectUpdate::commanded(CARRIER, vec![carrier]), ObjectUpdate::commanded(SUBSTRATE, wafers)])
    }

    /// Reads a remote command that gives the tool a carrier's slot map.
    fn remote_command(self, request: ItemRef<'_>, reply: ItemRef<'_>) -> Option<ObjectUpdate> {
        accepts("HCACK", reply)?;
        let parameters = self.attributes(request.items().last()?);
        let value = |names: &[&str]| {
            parameters
                .iter()
                .find(|(name, _)| names.contains(&letters_and_digits(name).as_str()))
                .map(|(_, value)| value.clone())
        };
        let port = value(&["portid", "port", "ptn"]).unwrap_or_default();
        let attributes = vec![("SlotMap".into(), value(&["slotmap"])?), ("PortID".into(), port)];
        let carrier = value(&["carrierid"]).and_then(|id| id.as_str().map(String::from)).unwrap_or_default();
        Some(ObjectUpdate::commanded(CARRIER, vec![ReportedObject::new(carrier, attributes)]))
    }

    /// Reads a job as S16F11 and S16F15 describe it: its ID, MF, the material and the recipe.
    fn job<'i>(self, mut parts: impl Iterator<Item = ItemRef<'i>>) -> Option<ReportedObject> {
        let id = self.text(parts.next()?)?;
        let material = bounded_json(parts.nth(1)?, self.0);
        let recipe = bounded_json(parts.next()?.items().nth(1)?, self.0);
        Some(ReportedObject::new(id, vec![("PRMtlNameList".into(), material), ("RecID".into(), recipe)]))
    }

    fn one_job(self, request: ItemRef<'_>, reply: ItemRef<'_>) -> Option<ObjectUpdate> {
        let [id, status] = reply.fields()?;
        accepts("ACKA", status)?;
        let mut job = self.job(request.items().skip(1))?;
        // The tool may choose the ID.
        job.id = self.text(id).filter(|id| !id.is_empty()).unwrap_or(job.id);
        Some(ObjectUpdate::commanded(PROCESS_JOB, vec![job]))
    }

    fn several_jobs(self, request: ItemRef<'_>, reply: ItemRef<'_>) -> Option<ObjectUpdate> {
        let made: Vec<_> = reply.items().next()?.items().filter_map(|id| self.text(id)).collect();
        let jobs = request.items().nth(1)?.items().filter_map(|job| self.job(job.items()));
        Some(ObjectUpdate::commanded(PROCESS_JOB, jobs.filter(|job| made.contains(&job.id)).collect()))
    }

    fn dequeued_jobs(self, reply: ItemRef<'_>) -> Option<ObjectUpdate> {
        let ids = reply.items().next()?.items().filter_map(|id| self.text(id));
        Some(ObjectUpdate::told(PROCESS_JOB, ids.map(ReportedObject::removed).collect()))
    }

    fn job_list(self, reply: ItemRef<'_>) -> Option<ObjectUpdate> {
        let job = |job: ItemRef<'_>| {
            let [id, state] = job.fields()?;
            Some(ReportedObject::new(self.text(id)?, vec![(JOB_STATE.into(), bounded_json(state, self.0))]))
        };
        let jobs = reply.items().map(job).collect::<Option<_>>()?;
        Some(ObjectUpdate { complete: reply.format() == Format::L, ..ObjectUpdate::told(PROCESS_JOB, jobs) })
    }

    /// Reads S16F7. Its milestones are not numbered like the states that they stand for.
    pub(super) fn job_alert(self, body: ItemRef<'_>) -> Option<ObjectUpdate> {
        let [_, job, milestone] = body.fields()?;
        let job = self.text(job)?;
        let errors = body.items().nth(3).and_then(|status| status.items().nth(1)).unwrap_or(ItemRef::EMPTY_LIST);
        let has_error =
            |code| errors.items().any(|error| error.items().next().and_then(ItemRef::integer) == Some(code));
        let state = match milestone.integer()? {
            4 => return Some(ObjectUpdate::told(PROCESS_JOB, vec![ReportedObject::removed(job)])),
            1 => 1,
            2 => 3,
            3 if has_error(25) => 11,
            3 if has_error(26) => 10,
            3 => 4,
            5 => 2,
            _ => return Some(ObjectUpdate::told(PROCESS_JOB, Vec::new())),
        };
        Some(ObjectUpdate::told(PROCESS_JOB, vec![ReportedObject::new(job, vec![(JOB_STATE.into(), state.into())])]))
    }

    pub(super) fn job_event<'i>(self, body: ItemRef<'i>) -> Option<JobEvent<'i>> {
        let [event, _, job] = body.fields()?;
        let pairs = body.items().nth(3).unwrap_or(ItemRef::EMPTY_LIST).items().filter_map(ItemRef::fields);
        let values = pairs.filter_map(|[id, value]| Some((self.0.id(id)?, value))).collect();
        Some(JobEvent { job: self.text(job)?, state_changed: event.integer()? == 2, values })
    }
}
