// The browser's copy of one node's tags, which the panels draw.

/** @import { Command, Tag, TagChanges } from "./api.js" */
/** @typedef {{time: number, value: number | null}} Point */

/** The past is kept for this many numbers besides the selected one, so that a plot seldom starts empty. */
const HISTORIES = 2000;
const POINTS = 300;

/**
 * The tag's path within its node, such as `Variables/GasFlow` or `Status/Link`.
 * @param {Tag} tag
 * @returns {string}
 */
export function pathOf({ device, name }) {
  return device ? `${device}/${name}` : name;
}

export class TagStore {
  /** @type {Map<string, Tag>} The tags by their paths. */
  tags = new Map();
  /** @type {Command[]} */
  commands = [];
  cursor = "";
  /** It rises whenever the set of tags may have changed. It is 0 until the first answer. */
  layout = 0;
  /** The daemon's clock at the last answer. */
  now = 0;
  /** Whether the values are the tool's present ones, rather than the last that were known. */
  live = false;
  /** The path of the tag that the user looks at. */
  selected = "";
  /** @type {Map<string, Point[]>} */
  #histories = new Map();

  /** @param {TagChanges} changes */
  apply({ cursor, full, now, tags, commands }) {
    if (full) {
      this.tags.clear();
      this.layout += 1;
    }
    Object.assign(this, { cursor, now, commands });
    for (const tag of tags) this.tags.set(pathOf(tag), tag);
    if (this.value("Status/Communicating") === false) return this.markStale();
    this.live = true;
    for (const tag of tags) this.#remember(tag);
  }

  /** Notes that the values may be out of date, which leaves a gap in each plot. */
  markStale() {
    if (this.live) for (const points of this.#histories.values()) points.push({ time: this.now, value: null });
    this.live = false;
  }

  /**
   * @param {string} path
   * @returns {unknown} It is undefined if there is no such tag.
   */
  value(path) {
    return this.tags.get(path)?.value;
  }

  /**
   * The value of a tag that holds JSON as text.
   * @param {string} path
   * @returns {unknown} It is null if there is none.
   */
  json(path) {
    try {
      return JSON.parse(String(this.value(path)));
    } catch {
      return null;
    }
  }

  /** @param {string} path */
  select(path) {
    this.selected = path;
    const tag = this.tags.get(path);
    if (tag && this.live && !this.#histories.has(path)) this.#remember(tag);
  }

  /**
   * The values that a number has had since the page was opened, oldest first.
   * @param {string} path
   * @returns {Point[]}
   */
  history(path) {
    return this.#histories.get(path) ?? [];
  }

  /** @param {Tag} tag */
  #remember(tag) {
    const path = pathOf(tag);
    const value = typeof tag.value === "number" ? tag.value : null;
    let points = this.#histories.get(path);
    if (!points) {
      if (value === null || (this.#histories.size >= HISTORIES && path !== this.selected)) return;
      points = [];
      this.#histories.set(path, points);
    }
    points.push({ time: this.now, value });
    if (points.length > POINTS) points.shift();
  }
}
