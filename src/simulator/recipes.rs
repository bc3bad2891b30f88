//! Recipes, kept in memory byte for byte: S7F1, S7F3, S7F5, S7F17 and S7F19.

use std::collections::BTreeMap;

use crate::gem::equipment::{Codec, Fault, MAX_MESSAGE, Reply, code, count, empty_list, exactly, list};
use crate::secs::{Format, Item, ItemRef};

const MAX_RECIPES: usize = 1000;
const MAX_NAME: usize = 120;
/// The most bytes in all recipes.
const ROOM: u64 = 4 * MAX_MESSAGE;

pub(super) struct Recipes {
    /// The bodies by PPID.
    bodies: BTreeMap<String, Item>,
}

impl Recipes {
    /// The recipes that the tool starts with.
    pub(super) fn stock() -> Self {
        let recipe = |number: u32| {
            let body = format!("temperature={}\nseconds=4\n", 200 + 50 * number);
            Some((format!("RECIPE{number}"), Item::bytes(Format::B, body.as_bytes()).ok()?))
        };
        Self { bodies: (1..=3).filter_map(recipe).collect() }
    }

    pub(super) fn contains(&self, ppid: &str) -> bool {
        self.bodies.contains_key(ppid)
    }

    /// Serves this function of stream 7.
    pub(super) fn serve(&mut self, function: u8, body: Option<ItemRef<'_>>, codec: &Codec) -> Reply {
        match (function, body) {
            (1, Some(body)) => {
                let [ppid, length] = exactly(body)?;
                code(self.room_for(&codec.read_text(ppid)?, count(length)?))
            }
            (3, Some(body)) => self.store(body, codec),
            (5, Some(ppid)) => {
                let body = self.bodies.get(&codec.read_text(ppid)?);
                Ok(body.map_or_else(empty_list, |body| Item::of([ppid.to_item(), body.clone()])))
            }
            (17, Some(body)) => self.delete(body, codec),
            (19, None) => Ok(Item::list(self.bodies.keys().map(|name| codec.text(name)))?),
            (1 | 3 | 5 | 17 | 19, _) => Err(Fault::Data),
            _ => Err(Fault::Function),
        }
    }

    /// The PPGNT for a recipe of this name and size, which would replace one of the same name.
    fn room_for(&self, ppid: &str, length: u64) -> u8 {
        let others = self.bodies.iter().filter(|(name, _)| *name != ppid);
        let (count, bytes) = others.fold((0, length), |(count, bytes), (_, body)| {
            (count + 1, bytes.saturating_add(body.view().bytes().len() as u64))
        });
        match ppid.len() {
            1..=MAX_NAME if count < MAX_RECIPES && bytes <= ROOM => 0,
            1..=MAX_NAME => 2,
            _ => 3,
        }
    }

    /// Stores the recipe in an S7F3 or an S7F6.
    pub(super) fn store(&mut self, body: ItemRef<'_>, codec: &Codec) -> Reply {
        let [ppid, ppbody] = exactly(body)?;
        let ppid = codec.read_text(ppid)?;
        match self.room_for(&ppid, ppbody.bytes().len() as u64) {
            _ if ppbody.format() == Format::L => Err(Fault::Data),
            0 => {
                self.bodies.insert(ppid, ppbody.to_item());
                code(0)
            }
            2 => code(3),
            _ => code(1),
        }
    }

    /// Deletes all of the recipes in an S7F17, or none. An empty list deletes every recipe.
    fn delete(&mut self, body: ItemRef<'_>, codec: &Codec) -> Reply {
        let names: Vec<String> = list(body)?.map(|ppid| codec.read_text(ppid)).collect::<Result<_, _>>()?;
        if !names.iter().all(|name| self.contains(name)) {
            return code(4);
        }
        if names.is_empty() {
            self.bodies.clear();
        }
        names.iter().for_each(|name| _ = self.bodies.remove(name));
        code(0)
    }
}
