// Tags as a tree of folders, and the rows that its open folders give.

import { matcher } from "./format.js";

/**
 * @typedef {object} Row
 * @property {string} path A folder's path ends with a slash.
 * @property {string} name
 * @property {number} depth
 * @property {Row[] | null} children It is null for a tag.
 * @property {number} count The number of tags in a folder.
 */

/** These folders come first, as they are what a user looks for. The others keep the daemon's order. */
const FIRST = ["Variables/", "Constants/", "Alarms/", "EventMessage/"];
const LAST = ["Status/", "configuration/"];

export class TagTree {
  /** @type {Row[]} */
  #top = [];
  /** The folders that the user has opened or closed, with and without a filter. */
  #toggled = { plain: new Set(["Variables/"]), filtered: new Set() };
  #isFiltered = false;
  /** The number of tags that match the filter. */
  count = 0;

  /**
   * @param {Iterable<string>} paths
   * @param {string} filter
   */
  build(paths, filter) {
    const matches = matcher(filter);
    /** @type {Map<string, Row>} */
    const folders = new Map();
    this.#top = [];
    this.count = 0;
    const shown = [...paths].filter(matches);
    // A device's record number is the least of its tags, so it comes last.
    for (const path of shown) if (!path.endsWith("/RecordId")) this.#add(path, folders);
    for (const path of shown) if (path.endsWith("/RecordId")) this.#add(path, folders);
    this.#top.sort((a, b) => rank(a) - rank(b));
    this.#isFiltered = filter.trim() !== "";
    this.#toggled.filtered.clear();
  }

  /**
   * With a filter, folders start open. Without one, they start closed.
   * @param {Row} folder
   * @returns {boolean}
   */
  isOpen(folder) {
    return this.#isFiltered ? !this.#toggled.filtered.has(folder.path) : this.#toggled.plain.has(folder.path);
  }

  /** @param {Row} folder */
  toggle(folder) {
    const toggled = this.#isFiltered ? this.#toggled.filtered : this.#toggled.plain;
    if (!toggled.delete(folder.path)) toggled.add(folder.path);
  }

  /**
   * @param {Row[]} [level]
   * @returns {Row[]} The rows that are not inside a closed folder.
   */
  rows(level = this.#top) {
    return level.flatMap((row) => (row.children && this.isOpen(row) ? [row].concat(this.rows(row.children)) : row));
  }

  /**
   * @param {string} path
   * @param {Map<string, Row>} folders
   */
  #add(path, folders) {
    const names = path.split("/");
    const depth = names.length - 1;
    let siblings = this.#top;
    let prefix = "";
    for (const [level, name] of names.slice(0, depth).entries()) {
      prefix += `${name}/`;
      let folder = folders.get(prefix);
      if (!folder) {
        folder = { path: prefix, name, depth: level, children: [], count: 0 };
        folders.set(prefix, folder);
        siblings.push(folder);
      }
      folder.count += 1;
      siblings = folder.children ?? [];
    }
    siblings.push({ path, name: names[depth], depth, children: null, count: 1 });
    this.count += 1;
  }
}

/**
 * @param {Row} row
 * @returns {number}
 */
function rank({ path }) {
  return FIRST.includes(path) ? FIRST.indexOf(path) : FIRST.length + 1 + LAST.indexOf(path);
}
