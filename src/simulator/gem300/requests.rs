//! Serves the host's requests about carriers, jobs and objects.

use super::floor::{Floor, verify};
use super::material::{Carrier, Verification};
use super::{attributes, code, jobs, list};
use crate::gem::equipment::{self, Codec, Fault, Reply, count, empty_list, exactly};
use crate::secs::{Format, Item, ItemRef};

/// An ERRCODE of E5 and its text.
type Refusal = (u16, &'static str);

const NO_SUCH_OBJECT: Refusal = (3, "no such object");
const NO_SUCH_TYPE: Refusal = (6, "no such type");
const ID_IN_USE: Refusal = (11, "the ID is in use");
const NOT_SUPPORTED: Refusal = (14, "not supported");
const WRONG_STATE: Refusal = (17, "not in this state");

pub(super) struct Requests<'a> {
    floor: &'a mut Floor,
    codec: &'a Codec,
}

impl<'a> Requests<'a> {
    pub(super) fn new(floor: &'a mut Floor, codec: &'a Codec) -> Self {
        Self { floor, codec }
    }

    /// The body of the reply. The fault is `unknown` if the message is of another stream.
    pub(super) fn serve(&mut self, kind: (u8, u8), body: Option<ItemRef<'_>>, unknown: Fault) -> Reply {
        match (kind, body) {
            ((3, 17), Some(body)) => self.carrier_action(body),
            ((14, 1), Some(body)) => self.read_attributes(body),
            ((14, 9), Some(body)) => self.create_control_job(body),
            // A job for loose wafers is left to the model's messages.
            ((16, 11), Some(body)) if body.items().nth(2).and_then(ItemRef::integer) == Some(14) => {
                Err(Fault::Function)
            }
            ((16, 11), Some(body)) => self.create_process_job(body),
            ((16, 19), None) => {
                let jobs = self.floor.carriers().filter_map(|(_, carrier)| carrier.job.as_ref());
                Ok(list(jobs.map(|job| Item::of([self.codec.text(&job.id), code(job.state as u8)]))))
            }
            ((3, 17) | (14, 1 | 9) | (16, 11 | 19), _) => Err(Fault::Data),
            ((3 | 14 | 16, _), _) => Err(Fault::Function),
            _ => Err(unknown),
        }
    }

    /// An acknowledge code and the list of errors.
    fn status(&self, result: Result<(), Refusal>, accepted: Item, refused: Item) -> Reply {
        let Err((number, text)) = result else { return Ok(Item::of([accepted, empty_list()])) };
        Ok(Item::of([refused, Item::of([Item::of([Item::int(Format::U2, number)?, self.codec.text(text)])])]))
    }

    fn texts(&self, item: ItemRef<'_>) -> Result<Vec<String>, Fault> {
        equipment::list(item)?.map(|item| self.codec.read_text(item)).collect()
    }

    /// The value of one attribute in a list of them.
    fn attribute<'i>(&self, attributes: ItemRef<'i>, wanted: &str) -> Result<Option<ItemRef<'i>>, Fault> {
        for pair in equipment::list(attributes)? {
            let [name, value] = exactly(pair)?;
            if self.codec.read_text(name)?.eq_ignore_ascii_case(wanted) {
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// Serves S3F17, for ProceedWithCarrier, CancelCarrier and CancelCarrierAtPort.
    fn carrier_action(&mut self, body: ItemRef<'_>) -> Reply {
        let [_, action, id, port, attributes] = exactly(body)?;
        let action = self.codec.read_text(action)?.to_ascii_lowercase();
        let id = self.codec.read_text(id)?;
        let entry =
            |entry| exactly(entry).and_then(|[lot, id]| Ok((self.codec.read_text(lot)?, self.codec.read_text(id)?)));
        let content =
            self.attribute(attributes, "ContentMap")?.map(|map| map.items().map(entry).collect()).transpose()?;
        let proceeds = action == "proceedwithcarrier";
        if !proceeds && !matches!(action.as_str(), "cancelcarrier" | "cancelcarrieratport") {
            return self.status(Err(NOT_SUPPORTED), code(0), code(1));
        }
        let is_meant = |carrier: &Carrier, at: u8| {
            if id.is_empty() { port.integer() == Some(at.into()) } else { carrier.id == id }
        };
        let result = self.floor.with_carrier(is_meant, |carrier, port, log| {
            if proceeds
                && content.is_some()
                && [carrier.id_status, carrier.map_status].contains(&Verification::WaitingForHost)
            {
                carrier.content = content;
            }
            verify(carrier, port, proceeds, log).then_some(()).ok_or(WRONG_STATE)
        });
        self.status(result.unwrap_or(Err(NO_SUCH_OBJECT)), code(0), code(if result.is_some() { 5 } else { 3 }))
    }

    /// Serves S14F1, without filters.
    fn read_attributes(&self, body: ItemRef<'_>) -> Reply {
        let [_, object_type, ids, filters, names] = exactly(body)?;
        let ids = self.texts(ids)?;
        let names = self.texts(names)?;
        let found =
            attributes::objects(self.floor, &self.codec.read_text(object_type)?, self.codec).ok_or(NO_SUCH_TYPE);
        let found = found.and_then(|found| filters.is_empty().then_some(found).ok_or(NOT_SUPPORTED));
        let mut result = found.as_ref().map(drop).map_err(|refusal| *refusal);
        let mut objects = found.unwrap_or_default();
        objects.retain(|(id, _)| ids.is_empty() || ids.contains(id));
        if objects.len() < ids.len() {
            result = result.and(Err(NO_SUCH_OBJECT));
        }
        let is_asked = |name: &str| names.is_empty() || names.iter().any(|asked| asked.eq_ignore_ascii_case(name));
        let object = |(id, attributes): attributes::Object| {
            let asked = attributes.into_iter().filter(|(name, _)| is_asked(name));
            Item::of([self.codec.text(&id), list(asked.map(|(name, value)| Item::of([self.codec.text(name), value])))])
        };
        Ok(Item::of([list(objects.into_iter().map(object)), self.status(result, code(0), code(1))?]))
    }

    /// Serves S16F11, for the wafers of one carrier. With no slots, it takes them all.
    fn create_process_job(&mut self, body: ItemRef<'_>) -> Reply {
        let [_, id, _, material, recipe, _, _] = exactly(body)?;
        let [carrier, slots] = exactly(exactly::<1>(material)?[0])?;
        let carrier = self.codec.read_text(carrier)?;
        let slots: Vec<u8> = equipment::list(slots)?
            .map(|slot| count(slot)?.try_into().or(Err(Fault::Data)))
            .collect::<Result<_, _>>()?;
        let name = self.codec.read_text(id)?;
        let recipe = self.codec.read_text(exactly::<3>(recipe)?[1])?;
        let is_taken = self.floor.carriers().any(|(_, carrier)| carrier.job.as_ref().is_some_and(|job| job.id == name));
        let result = self.floor.with_carrier(
            |it, _| it.id == carrier,
            |carrier, _, log| {
                (!is_taken).then_some(()).ok_or(ID_IN_USE)?;
                (carrier.job.is_none() && !carrier.is_finished()).then_some(()).ok_or(WRONG_STATE)?;
                let slots = if slots.is_empty() { carrier.occupied.clone() } else { slots };
                jobs::queue_job(carrier, name, recipe, slots, log);
                Ok(())
            },
        );
        let status = self.status(result.unwrap_or(Err(NO_SUCH_OBJECT)), Item::boolean(true), Item::boolean(false))?;
        Ok(Item::of([id.to_item(), status]))
    }

    /// Serves S14F9, for a control job with one process job.
    fn create_control_job(&mut self, body: ItemRef<'_>) -> Reply {
        let [_, object_type, attributes] = exactly(body)?;
        if !self.codec.read_text(object_type)?.eq_ignore_ascii_case("ControlJob") {
            return Ok(Item::of([
                self.codec.text(""),
                empty_list(),
                self.status(Err(NO_SUCH_TYPE), code(0), code(1))?,
            ]));
        }
        let id = self.attribute(attributes, "ObjID")?.ok_or(Fault::Data)?;
        let name = self.codec.read_text(id)?;
        let [job] = exactly(self.attribute(attributes, "ProcessingCtrlSpec")?.ok_or(Fault::Data)?)?;
        let job = self.codec.read_text(exactly::<3>(job)?[0])?;
        let is_taken = self.floor.carriers().any(|(_, it)| it.control_job.as_ref().is_some_and(|job| job.id == name));
        let has_job = |carrier: &Carrier, _| carrier.job.as_ref().is_some_and(|own| own.id == job);
        let result = self.floor.with_carrier(has_job, |carrier, _, log| {
            (!is_taken).then_some(()).ok_or(ID_IN_USE)?;
            carrier.control_job.is_none().then_some(()).ok_or(WRONG_STATE)?;
            jobs::queue_control_job(carrier, name, job.clone(), log);
            Ok(())
        });
        Ok(Item::of([
            id.to_item(),
            empty_list(),
            self.status(result.unwrap_or(Err(NO_SUCH_OBJECT)), code(0), code(1))?,
        ]))
    }
}
