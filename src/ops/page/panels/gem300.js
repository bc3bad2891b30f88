// A GEM300 tool: each load port with its carrier's slot map, and the jobs.

import { card, element, show } from "../dom.js";

/** @import { TagStore } from "../tag_store.js" */
/** @typedef {Record<string, unknown>} Fields */
/** @typedef {Record<string, Fields>} Objects */

const MOST_PORTS = 16;
const MOST_JOBS = 40;
const MOST_SLOTS = 50;

/** @type {Record<string, string>} */
const TONES = {
  ReadyToLoad: "good",
  Processing: "good",
  Executing: "good",
  Busy: "good",
  ReadyToUnload: "warn",
  WaitingForHost: "warn",
  WaitingForStart: "warn",
  Paused: "warn",
  OutOfService: "bad",
  VerificationFailed: "bad",
  Aborted: "bad",
  Stopped: "bad",
  Blocked: "bad",
};

/** The look of each slot, and what it stands for. */
const LEGEND = {
  waiting: "Waiting",
  working: "In the tool",
  done: "Processed",
  skipped: "Skipped",
  faulty: "Faulty",
  unknown: "Unknown",
};

export class Gem300Panel {
  area = "wide";
  #store;
  #shown = "";
  #ports = element("div", "ports");
  #jobs = element("div", "jobs");
  #card = card("Load ports and jobs", element("div", "floor", this.#ports, this.#jobs));
  element = this.#card.element;

  /** @param {TagStore} store */
  constructor(store) {
    this.#store = store;
    const keys = Object.entries(LEGEND).map(([look, text]) => element("span", "", element("i", `slot ${look}`), text));
    this.#card.header.append(element("span", "legend", ...keys));
  }

  draw() {
    this.element.hidden = this.#store.value("LoadPorts/Json") === undefined;
    const devices = ["LoadPorts", "Carriers", "Substrates", "ControlJobs", "ProcessJobs", "Performance"];
    const all = devices.map((device) => this.#objects(device));
    const content = JSON.stringify([all, this.#store.live]);
    if (this.element.hidden || content === this.#shown) return;
    this.#shown = content;
    const [ports = {}, carriers = {}, wafers = {}, controlJobs = {}, processJobs = {}, modules = {}] = all;
    show(this.#card.note, this.#store.live ? "" : "Unknown until the tool tells.");
    const drawn = Object.entries(ports).slice(0, MOST_PORTS);
    this.#ports.replaceChildren(...drawn.map(([number, fields]) => port(number, fields, carriers, wafers)));
    const rows = [
      ...stateRows("Control job", controlJobs, "State", () => ""),
      ...stateRows("Process job", processJobs, "PRJobState", (_, job) => text(job.RecID)),
      ...stateRows("Module", modules, "EPTState", (name) => waferAt(name, wafers)),
    ];
    this.#jobs.replaceChildren(rows.length ? element("ul", "", ...rows) : element("p", "empty", "No job is known."));
  }

  /**
   * @param {string} device
   * @returns {Objects}
   */
  #objects(device) {
    return /** @type {Objects} */ ((this.#store.live && this.#store.json(`${device}/Json`)) || {});
  }
}

/**
 * @param {unknown} value
 * @returns {string}
 */
function text(value) {
  return typeof value === "string" || typeof value === "number" ? String(value) : "";
}

/**
 * A state in spaced words, such as "Ready to load".
 * @param {unknown} state
 * @returns {string}
 */
function words(state) {
  return text(state).replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`) || "Unknown";
}

/**
 * @param {unknown} state
 * @returns {HTMLElement}
 */
function pill(state) {
  return element("span", `pill ${Object.hasOwn(TONES, text(state)) ? TONES[text(state)] : ""}`, words(state));
}

/**
 * @param {string} number
 * @param {Fields} fields
 * @param {Objects} carriers
 * @param {Objects} wafers
 * @returns {HTMLElement}
 */
function port(number, fields, carriers, wafers) {
  const id = text(fields.CarrierID);
  const carrier = (Object.hasOwn(carriers, id) && carriers[id]) || {};
  const title = element("header", "", element("strong", "", `Port ${number}`), pill(fields.PortTransferState));
  /** @type {[string, string][]} */
  const facts = [
    ["Carrier", fields.CarrierID === "" ? "None" : id || "Unknown"],
    ["Mode", words(fields.AccessMode)],
  ];
  if (id) {
    facts.push(["ID", words(carrier.CarrierIDStatus)], ["Slot map", words(carrier.SlotMapStatus)]);
    facts.push(["Access", words(carrier.CarrierAccessingStatus)]);
  }
  const list = element(
    "dl",
    "",
    ...facts.flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]),
  );
  return element("section", "port", title, element("div", "body", slotMap(id, carrier, wafers), list));
}

/**
 * The carrier as it stands, with slot 1 at the bottom.
 * @param {string} id
 * @param {Fields} carrier
 * @param {Objects} wafers
 * @returns {HTMLElement}
 */
function slotMap(id, carrier, wafers) {
  const slots = Array.isArray(carrier.SlotMap) ? carrier.SlotMap.slice(0, MOST_SLOTS) : [];
  const content = Array.isArray(carrier.ContentMap) ? carrier.ContentMap : [];
  const drawn = slots.map((state, index) => {
    const place = `${id}.${String(index + 1).padStart(2, "0")}`;
    const name = text(content[index]?.[1]) || place;
    const wafer = Object.hasOwn(wafers, name) ? wafers[name] : undefined;
    const slot = element("i", `slot ${look(state, wafer ?? {})}`);
    slot.title = `Slot ${index + 1}: ${wafer ? `${name}, ${words(wafer.SubstProcState)}` : words(state)}`;
    return slot;
  });
  return element("div", id ? "carrier" : "carrier absent", ...drawn);
}

/**
 * @param {unknown} state What the slot map says of the slot.
 * @param {Fields} wafer
 * @returns {string}
 */
function look(state, wafer) {
  if (state === "Empty") return "vacant";
  if (state === "DoubleSlotted" || state === "CrossSlotted") return "faulty";
  if (state !== "CorrectlyOccupied" && state !== "NotEmpty") return "unknown";
  if (wafer.SubstState === "AtWork" || wafer.SubstProcState === "InProcess") return "working";
  if (wafer.SubstProcState === "Processed") return "done";
  if (wafer.SubstProcState === "Skipped") return "skipped";
  if (wafer.SubstProcState === "NeedsProcessing") return "waiting";
  return ["Aborted", "Stopped", "Rejected", "Lost"].includes(text(wafer.SubstProcState)) ? "faulty" : "unknown";
}

/**
 * @param {string} location
 * @param {Objects} wafers
 * @returns {string}
 */
function waferAt(location, wafers) {
  return Object.keys(wafers).find((name) => wafers[name]?.SubstLocID === location) ?? "";
}

/**
 * A row for each object, with the state that its `field` holds.
 * @param {string} kind
 * @param {Objects} objects
 * @param {string} field
 * @param {(name: string, fields: Fields) => string} detail
 * @returns {HTMLElement[]}
 */
function stateRows(kind, objects, field, detail) {
  const shown = Object.entries(objects).slice(0, MOST_JOBS);
  return shown.map(([name, fields]) => {
    const label = element("span", "", element("strong", "", name), " ", element("bdi", "", detail(name, fields)));
    return element("li", "", element("span", "kind", kind), label, pill(fields[field]));
  });
}
