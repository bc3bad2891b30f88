// The panels of a tool's view. A new one is a file here, a line below, and a line in `ops/http/assets.rs`.

import { AlarmsPanel } from "./alarms.js";
import { CommandsPanel } from "./commands.js";
import { EventsPanel } from "./events.js";
import { Gem300Panel } from "./gem300.js";
import { PlotPanel } from "./plot.js";
import { TagsPanel } from "./tags.js";

/** @import { TagStore } from "../tag_store.js" */

/**
 * @typedef {object} Panel
 * @property {HTMLElement} element A panel with nothing to show sets `hidden` on it.
 * @property {string} area It is `wide` for the full width at the top, `main` for the left, or `side` for the right.
 * @property {() => void} draw Shows what the store holds. It is called about once a second.
 */

/**
 * @param {TagStore} store
 * @param {() => void} redraw Draws all panels, after one has changed the store.
 * @returns {Panel[]}
 */
export function createPanels(store, redraw) {
  return [
    new Gem300Panel(store),
    new TagsPanel(store, redraw),
    new PlotPanel(store),
    new AlarmsPanel(store),
    new EventsPanel(store),
    new CommandsPanel(store),
  ];
}
