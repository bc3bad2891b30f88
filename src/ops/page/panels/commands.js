// The latest commands with their outcomes, newest first.

import { card, EntryList } from "../dom.js";
import { time } from "../format.js";

/** @import { TagStore } from "../tag_store.js" */

const BADGES = {
  done: { text: "Done", tone: "good" },
  accepted: { text: "Accepted", tone: "good" },
  refused: { text: "Refused", tone: "bad" },
  "not-sent": { text: "Not sent", tone: "warn" },
  unknown: { text: "Unknown", tone: "bad" },
};

export class CommandsPanel {
  area = "side";
  #store;
  #list = new EntryList();
  #card = card("Latest commands", this.#list.element);
  element = this.#card.element;

  /** @param {TagStore} store */
  constructor(store) {
    this.#store = store;
  }

  draw() {
    this.element.hidden = !this.#store.tags.has("Status/LastCommand");
    const entries = this.#store.commands.toReversed().map((command) => ({
      time: time(command.time),
      title: command.device,
      detail: command.responseText,
      badge: BADGES[command.outcome],
    }));
    this.#list.set(entries, "No command has come since the daemon started.");
  }
}
