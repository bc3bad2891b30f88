// The alarms that are set, newest first.

import { card, EntryList, show } from "../dom.js";
import { number, time } from "../format.js";

/** @import { TagStore } from "../tag_store.js" */
/** @typedef {{Name: string, ALTX: string, Since: number}} ActiveAlarm */

const SHOWN = 200;

export class AlarmsPanel {
  area = "side";
  #store;
  #list = new EntryList();
  #card = card("Active alarms", this.#list.element);
  element = this.#card.element;

  /** @param {TagStore} store */
  constructor(store) {
    this.#store = store;
  }

  draw() {
    const table = this.#store.value("Alarms/Active");
    this.element.hidden = table === undefined;
    const isKnown = this.#store.live && Array.isArray(table);
    const alarms = /** @type {ActiveAlarm[]} */ (isKnown ? table : []).toSorted((a, b) => b.Since - a.Since);
    const entries = alarms.slice(0, SHOWN).map((alarm) => ({
      time: time(alarm.Since),
      title: alarm.Name,
      detail: alarm.ALTX === alarm.Name ? "" : alarm.ALTX,
      badge: { text: "Set", tone: "bad" },
    }));
    show(this.#card.note, alarms.length > SHOWN ? `the latest ${SHOWN} of ${number(alarms.length)}` : "");
    this.#list.set(entries, isKnown ? "No alarm is known to be set." : "Unknown until the tool tells.");
  }
}
