// The view of all tools: totals, and a row for each. Those that need attention come first.

import { card, element, Figures, searchBox, show } from "./dom.js";
import { counted, matcher, number } from "./format.js";
import { controlOf, stateOf } from "./state.js";

/** @import { NodeStatus, SiteStatus } from "./api.js" */

const COLUMNS = {
  node: "Tool",
  state: "State",
  control: "Control",
  rate: "Records/s",
  backlog: "Backlog",
  problem: "Problem",
};
const NAMES = new Intl.Collator("en", { numeric: true });

export class Overview {
  #figures = new Figures();
  #body = element("tbody");
  #nothing = element("p", "empty", "No tool matches the filter.");
  #filter = searchBox("Filter tools", () => this.#drawRows());
  #card = card("Tools", element("table", "tools", tableHead(), this.#body), this.#nothing);
  /** @type {Map<string, ToolRow>} */
  #rows = new Map();
  /** @type {NodeStatus[]} */
  #tools = [];
  element = element("div", "", this.#figures.element, this.#card.element);

  constructor() {
    this.#card.header.append(this.#filter);
  }

  /** @param {SiteStatus} site */
  update({ tools }) {
    this.#tools = tools.toSorted((a, b) => Number(a.ok) - Number(b.ok) || NAMES.compare(a.node, b.node));
    const troubled = tools.filter((tool) => !tool.ok).length;
    const rates = tools.flatMap((tool) => tool.rate ?? []);
    this.#figures.set("Working", number(tools.length - troubled), troubled < tools.length ? "good" : "");
    this.#figures.set("Need attention", number(troubled), troubled ? "bad" : "");
    this.#figures.set("Records/s", number(rates.length ? sum(rates) : null));
    this.#figures.set("Backlog", number(sum(tools.map((tool) => tool.backlog))));
    this.#drawRows();
  }

  /** Rows are reused and moved only when the order changes, so that a click or a selection survives an update. */
  #drawRows() {
    const matches = matcher(this.#filter.value);
    const shown = this.#tools.filter((tool) => matches(`${tool.node} ${stateOf(tool).text} ${tool.problem}`));
    this.#rows = new Map(shown.map(({ node }) => [node, this.#rows.get(node) ?? new ToolRow(node)]));
    for (const tool of shown) this.#rows.get(tool.node)?.update(tool);
    const wanted = [...this.#rows.values()].map((row) => row.element);
    const present = [...this.#body.children];
    if (wanted.length !== present.length || wanted.some((row, index) => row !== present[index])) {
      this.#body.replaceChildren(...wanted);
    }
    this.#nothing.hidden = shown.length > 0;
    const all = counted(this.#tools.length, "tool");
    show(this.#card.note, this.#filter.value ? `${number(shown.length)} of ${all}` : "");
  }
}

class ToolRow {
  #state = element("span");
  #control = element("td", "control");
  #rate = element("td", "rate");
  #backlog = element("td", "backlog");
  #problem = element("td", "problem");

  /** @param {string} node */
  constructor(node) {
    const link = element("a", "", node);
    link.href = `#/${encodeURIComponent(node)}`;
    const first = [element("td", "node", link), element("td", "state", this.#state)];
    this.element = element("tr", "", ...first, this.#control, this.#rate, this.#backlog, this.#problem);
  }

  /** @param {NodeStatus} tool */
  update(tool) {
    const state = stateOf(tool);
    show(this.#state, state.text, `pill ${state.tone}`);
    show(this.#control, controlOf(tool));
    show(this.#rate, number(tool.rate));
    show(this.#backlog, number(tool.backlog));
    show(this.#problem, tool.problem);
  }
}

/** @returns {HTMLElement} */
function tableHead() {
  const cells = Object.entries(COLUMNS).map(([name, title]) => element("th", name, title));
  return element("thead", "", element("tr", "", ...cells));
}

/**
 * @param {number[]} figures
 * @returns {number}
 */
function sum(figures) {
  return figures.reduce((total, figure) => total + figure, 0);
}
