//! Recipes, kept in memory byte for byte: S7F1, S7F3, S7F5, S7F17 and S7F19.

use std::collections::BTreeMap;

use super::wire::{Fault, Reply, code, count, empty_list, exactly, list};
use super::{Equipment, MAX_MESSAGE};
use crate::secs::{Format, Item, ItemRef};

const MAX_RECIPES: usize = 1000;
const MAX_NAME: usize = 120;
/// Bytes in all recipes.
const ROOM: u64 = 4 * MAX_MESSAGE;

/// Bodies by PPID.
pub(super) type Recipes = BTreeMap<String, Item>;

/// The recipes that the tool starts with.
pub(super) fn stock() -> Recipes {
    let recipe = |number: u32| {
        let body = format!("temperature={}\nseconds=4\n", 200 + 50 * number);
        Some((format!("RECIPE{number}"), Item::bytes(Format::B, body.as_bytes()).ok()?))
    };
    (1..=3).filter_map(recipe).collect()
}

impl Equipment {
    /// The PPGNT for a recipe of this name and size, which would replace one of the same name.
    fn room_for(&self, ppid: &str, length: u64) -> u8 {
        let others = self.recipes.iter().filter(|(name, _)| *name != ppid);
        let (count, bytes) = others.fold((0, length), |(count, bytes), (_, body)| {
            (count + 1, bytes.saturating_add(body.view().bytes().len() as u64))
        });
        match ppid.len() {
            1..=MAX_NAME if count < MAX_RECIPES && bytes <= ROOM => 0,
            1..=MAX_NAME => 2,
            _ => 3,
        }
    }

    /// S7F1.
    pub(super) fn inquire_recipe(&self, body: ItemRef<'_>) -> Reply {
        let [ppid, length] = exactly(body)?;
        code(self.room_for(&self.read_text(ppid)?, count(length)?))
    }

    /// S7F3.
    pub(super) fn store_recipe(&mut self, body: ItemRef<'_>) -> Reply {
        let [ppid, ppbody] = exactly(body)?;
        let ppid = self.read_text(ppid)?;
        match self.room_for(&ppid, ppbody.bytes().len() as u64) {
            _ if ppbody.format() == Format::L => Err(Fault::Data),
            0 => {
                self.recipes.insert(ppid, ppbody.to_item());
                code(0)
            }
            2 => code(3),
            _ => code(1),
        }
    }

    /// S7F5.
    pub(super) fn send_recipe(&self, ppid: ItemRef<'_>) -> Reply {
        let body = self.recipes.get(&self.read_text(ppid)?);
        Ok(body.map_or_else(empty_list, |body| Item::of([ppid.to_item(), body.clone()])))
    }

    /// S7F17: all or nothing. An empty list deletes every recipe.
    pub(super) fn delete_recipes(&mut self, body: ItemRef<'_>) -> Reply {
        let names: Vec<String> = list(body)?.map(|ppid| self.read_text(ppid)).collect::<Result<_, _>>()?;
        if !names.iter().all(|name| self.recipes.contains_key(name)) {
            return code(4);
        }
        if names.is_empty() {
            self.recipes.clear();
        }
        names.iter().for_each(|name| _ = self.recipes.remove(name));
        code(0)
    }

    /// S7F19.
    pub(super) fn list_recipes(&self) -> Reply {
        Ok(Item::list(self.recipes.keys().map(|name| self.text(name)))?)
    }
}
