// Building elements. Text only ever becomes a text node, so nothing that a tool says can be markup.

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {string} [className]
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * Changes an element's text and class only where they differ, which keeps the user's selection.
 * @param {HTMLElement} target
 * @param {string} text
 * @param {string} [className]
 */
export function show(target, text, className) {
  if (target.textContent !== text) target.textContent = text;
  if (className !== undefined && target.className !== className) target.className = className;
}

/**
 * A card with a title. `note` is for a few words beside the title.
 * @param {string} title
 * @param {...Node} children
 * @returns {{element: HTMLElement, header: HTMLElement, title: HTMLElement, note: HTMLElement}}
 */
export function card(title, ...children) {
  const heading = element("h2", "", title);
  const note = element("span", "note");
  const header = element("header", "", heading, note);
  const section = element("section", "card", header, ...children);
  section.ariaLabel = title;
  return { element: section, header, title: heading, note };
}

/**
 * @param {string} label
 * @param {() => void} onInput
 * @returns {HTMLInputElement}
 */
export function searchBox(label, onInput) {
  const input = element("input");
  Object.assign(input, { type: "search", placeholder: label, ariaLabel: label, spellcheck: false });
  input.addEventListener("input", onInput);
  return input;
}

/** A row of labelled figures. */
export class Figures {
  element = element("dl", "card figures");
  /** @type {Map<string, HTMLElement>} */
  #values = new Map();

  /**
   * Shows a figure, which is added when its label is first given.
   * @param {string} label
   * @param {string} text
   * @param {string} [tone]
   */
  set(label, text, tone = "") {
    let value = this.#values.get(label);
    if (!value) {
      value = element("dd");
      this.#values.set(label, value);
      this.element.append(element("div", "", element("dt", "", label), value));
    }
    show(value, text, tone);
  }
}

/** @typedef {{time: string, title: string, detail: string, badge?: {text: string, tone: string}}} Entry */

/** A list of dated entries, or a sentence while there are none. */
export class EntryList {
  element = element("div");
  #shown = "";

  /**
   * @param {Entry[]} entries
   * @param {string} whenEmpty
   */
  set(entries, whenEmpty) {
    const content = JSON.stringify([entries, whenEmpty]);
    if (content === this.#shown) return;
    this.#shown = content;
    const scrolled = this.element.firstElementChild?.scrollTop ?? 0;
    const list = entries.length ? element("ul", "entries", ...entries.map(row)) : element("p", "empty", whenEmpty);
    this.element.replaceChildren(list);
    list.scrollTop = scrolled;
  }
}

/**
 * @param {Entry} entry
 * @returns {HTMLElement}
 */
function row({ time, title, detail, badge }) {
  const text = element("span", "text", element("strong", "", title), " ", element("bdi", "detail", detail));
  text.title = detail;
  const item = element("li", "", element("time", "", time), text);
  if (badge) item.append(element("span", `pill ${badge.tone}`, badge.text));
  return item;
}
