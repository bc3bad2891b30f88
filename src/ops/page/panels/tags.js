// The tree of tags. Only the rows in view are elements, so its size does not matter.

import { card, element, searchBox, show } from "../dom.js";
import { brief, counted, number } from "../format.js";
import { TagTree } from "../tag_tree.js";

/** @import { TagStore } from "../tag_store.js" */
/** @import { Row } from "../tag_tree.js" */

/** In pixels, as in tool.css. */
const ROW_HEIGHT = 28;
/** The rows that are drawn above and below those in view. */
const MARGIN = 10;

export class TagsPanel {
  area = "main";
  #store;
  #redraw;
  #tree = new TagTree();
  #layout = 0;
  /** @type {Row[]} */
  #rows = [];
  /** @type {Map<string, HTMLElement>} The elements of the rows in view, by path. */
  #drawn = new Map();
  #sheet = element("div");
  #nothing = element("p", "empty");
  #viewport = element("div", "tree", this.#nothing, this.#sheet);
  #filter = searchBox("Filter tags", () => this.#onFilter());
  #card = card("Tags", this.#viewport);
  element = this.#card.element;

  /**
   * @param {TagStore} store
   * @param {() => void} redraw
   */
  constructor(store, redraw) {
    this.#store = store;
    this.#redraw = redraw;
    this.#card.header.append(this.#filter);
    this.#viewport.addEventListener("scroll", () => this.#drawRows());
  }

  draw() {
    if (this.#layout !== this.#store.layout) this.#build();
    const { layout, live, tags } = this.#store;
    const all = counted(tags.size, "tag");
    const count = this.#tree.count === tags.size ? all : `${number(this.#tree.count)} of ${all}`;
    show(this.#card.note, layout === 0 ? "" : `${count}${live ? "" : ", as last known"}`);
    show(this.#nothing, layout === 0 ? "Loading…" : "No tag matches the filter.");
    this.#nothing.hidden = this.#rows.length > 0;
    this.#drawRows();
  }

  #build() {
    this.#layout = this.#store.layout;
    this.#tree.build(this.#store.tags.keys(), this.#filter.value);
    this.#rows = this.#tree.rows();
  }

  #onFilter() {
    this.#build();
    this.#viewport.scrollTop = 0;
    this.draw();
  }

  /** @param {Row} row */
  #onClick(row) {
    if (row.children) {
      this.#tree.toggle(row);
      this.#rows = this.#tree.rows();
    } else {
      this.#store.select(row.path);
    }
    this.#redraw();
  }

  #drawRows() {
    this.#sheet.style.height = `${this.#rows.length * ROW_HEIGHT}px`;
    const first = Math.max(0, Math.floor(this.#viewport.scrollTop / ROW_HEIGHT) - MARGIN);
    const inView = this.#rows.slice(first, first + Math.ceil(this.#viewport.clientHeight / ROW_HEIGHT) + 2 * MARGIN);
    const paths = new Set(inView.map((row) => row.path));
    for (const [path, button] of this.#drawn) {
      if (paths.has(path)) continue;
      button.remove();
      this.#drawn.delete(path);
    }
    // Elements stay in the order of their rows, which the Tab key follows.
    let next = this.#sheet.firstElementChild;
    for (const [index, row] of inView.entries()) {
      const button = this.#drawn.get(row.path) ?? this.#createRow(row);
      if (button === next) next = button.nextElementSibling;
      else this.#sheet.insertBefore(button, next);
      button.style.top = `${(first + index) * ROW_HEIGHT}px`;
      this.#fillRow(button, row);
    }
  }

  /**
   * @param {Row} row
   * @returns {HTMLElement}
   */
  #createRow(row) {
    const cells = [element("span", "name", row.name), element("span", "value"), element("span", "units")];
    const button = element("button", "tree-row", ...cells);
    button.title = row.path;
    button.style.setProperty("--depth", String(row.depth));
    button.addEventListener("click", () => this.#onClick(row));
    this.#drawn.set(row.path, button);
    return button;
  }

  /**
   * @param {HTMLElement} button
   * @param {Row} row
   */
  #fillRow(button, row) {
    const [, value, units] = /** @type {HTMLElement[]} */ ([...button.children]);
    const tag = this.#store.tags.get(row.path);
    if (!tag) {
      button.ariaExpanded = String(this.#tree.isOpen(row));
      return show(value, counted(row.count, "tag"), "value faint");
    }
    button.ariaCurrent = String(row.path === this.#store.selected);
    // The node's own tags are about the link, so they hold while it is down.
    button.classList.toggle("stale", !this.#store.live && tag.device !== "");
    show(value, brief(tag.value), tag.value === null ? "value faint" : "value");
    show(units, tag.units ?? "");
  }
}
