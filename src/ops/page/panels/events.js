// The latest events. The daemon keeps no list for the page: each event's count tells when it last came, and how often.

import { card, EntryList } from "../dom.js";
import { brief, number, time } from "../format.js";

/** @import { TagStore } from "../tag_store.js" */
/** @typedef {{name: string, time: number, times: number, detail: string}} SeenEvent */

const COUNT = "EventMessage/Count/";
const KEPT = 50;

export class EventsPanel {
  area = "side";
  #store;
  #list = new EntryList();
  #card = card("Latest events", this.#list.element);
  element = this.#card.element;
  /** @type {Map<string, {time: number, count: number}>} What each event's tag held at the last look. */
  #known = new Map();
  /** @type {SeenEvent[]} */
  #events = [];

  /** @param {TagStore} store */
  constructor(store) {
    this.#store = store;
    this.#list.element.className = "one-line";
  }

  draw() {
    const last = this.#store.tags.get("EventMessage/LastEventName");
    this.element.hidden = last === undefined;
    for (const [path, tag] of this.#store.tags) {
      if (tag.time !== null && path.startsWith(COUNT))
        this.#note(path.slice(COUNT.length), tag.time, Number(tag.value));
    }
    // An event that has no name has no count either.
    if (last?.time && !this.#store.tags.has(`${COUNT}${last.value}`)) this.#note(String(last.value), last.time, 1);
    this.#events = this.#events.sort((a, b) => b.time - a.time).slice(0, KEPT);
    const entries = this.#events.map((event) => ({
      time: time(event.time),
      title: event.times > 1 ? `${event.name} × ${number(event.times)}` : event.name,
      detail: event.detail,
    }));
    this.#list.set(entries, "No event has come yet.");
  }

  /**
   * @param {string} name
   * @param {number} millis
   * @param {number} count
   */
  #note(name, millis, count) {
    const known = this.#known.get(name);
    if (count === 0 || (known?.time === millis && known.count === count)) return;
    this.#known.set(name, { time: millis, count });
    this.#events.unshift({ name, time: millis, times: known ? count - known.count : 1, detail: this.#reported(name) });
  }

  /**
   * The values that came with an event, if it is the very latest.
   * @param {string} name
   * @returns {string}
   */
  #reported(name) {
    if (this.#store.value("EventMessage/LastEventName") !== name) return "";
    const event = /** @type {{reports?: Record<string, object>} | null} */ (this.#store.json("EventMessage/Json"));
    const values = Object.values(event?.reports ?? {}).flatMap((report) => Object.entries(report));
    const text = values.map(([variable, value]) => `${variable} ${brief(value)}`).join(", ");
    return text && brief(text);
  }
}
