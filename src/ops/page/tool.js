// The view of one tool: its status, and the panels that show its tags.

import { poll } from "./api.js";
import { element, Figures, show } from "./dom.js";
import { number } from "./format.js";
import { createPanels } from "./panels/index.js";
import { controlOf, stateOf } from "./state.js";
import { TagStore } from "./tag_store.js";

/** @import { NodeStatus, SiteStatus, TagChanges } from "./api.js" */
/** @import { Panel } from "./panels/index.js" */

export class ToolView {
  #node;
  #state = element("span", "pill");
  #identity = element("span", "identity");
  #problem = element("p", "banner");
  #figures = new Figures();
  #content = element("div");
  #closing = new AbortController();
  #store = new TagStore();
  /** @type {Panel[]} */
  #panels = [];

  /**
   * @param {string} node
   * @param {boolean} hasValues Whether the daemon serves tags.
   */
  constructor(node, hasValues) {
    this.#node = node;
    const back = element("a", "", "All tools");
    back.href = "#/";
    const heading = element("div", "heading", element("h1", "", node), this.#state, this.#identity, back);
    this.element = element("div", "", heading, this.#problem, this.#figures.element, this.#content);
    if (hasValues) this.#followTags();
    else this.#content.append(valuesHint());
  }

  /** @param {SiteStatus} site */
  update(site) {
    const tool = site.tools.find(({ node }) => node === this.#node);
    this.#content.hidden = this.#figures.element.hidden = this.#state.hidden = !tool;
    this.#problem.hidden = tool?.ok ?? false;
    if (!tool) return show(this.#problem, "The daemon has no tool of this name.", "banner");
    const state = stateOf(tool);
    show(this.#state, state.text, `pill ${state.tone}`);
    show(this.#problem, tool.problem, `banner ${state.tone}`);
    show(this.#identity, identityOf(tool));
    this.#figures.set("Link", tool.link ? "Up" : "Down", tool.link ? "" : "bad");
    this.#figures.set("Control", controlOf(tool));
    this.#figures.set("Broker", tool.broker ? "Connected" : "Down", tool.broker ? "" : "bad");
    this.#figures.set("Records/s", number(tool.rate));
    this.#figures.set("Backlog", number(tool.backlog));
    this.#figures.set("Dropped", number(tool.dropped), tool.dropped ? "bad" : "");
  }

  close() {
    this.#closing.abort();
  }

  #followTags() {
    this.#panels = createPanels(this.#store, () => this.#drawPanels());
    const areas = ["wide", "main", "side"].map((area) => {
      const panels = this.#panels.filter((panel) => panel.area === area);
      return element("div", `area ${area}`, ...panels.map((panel) => panel.element));
    });
    this.#content.append(element("div", "panels", ...areas));
    this.#drawPanels();
    poll({
      path: () => `tags?${new URLSearchParams({ node: this.#node, since: this.#store.cursor })}`,
      // The daemon holds each request until its next look at the tags, which sets the pace.
      pauseMs: 0,
      signal: this.#closing.signal,
      onAnswer: (/** @type {TagChanges} */ changes) => {
        this.#store.apply(changes);
        this.#drawPanels();
      },
      onFailure: () => {
        this.#store.markStale();
        this.#drawPanels();
      },
    });
  }

  #drawPanels() {
    for (const panel of this.#panels) panel.draw();
  }
}

/**
 * @param {NodeStatus} tool
 * @returns {string}
 */
function identityOf(tool) {
  const product = [tool.model, tool.revision].filter(Boolean).join(" ");
  const role = tool.role === "host" ? "" : tool.role;
  return [`${tool.group}/${tool.node}`, product, tool.address, role].filter(Boolean).join(" · ");
}

/** @returns {HTMLElement} */
function valuesHint() {
  const [setting, table] = ["values = true", "[http]"].map((text) => element("code", "", text));
  const words = ["To see tags, alarms and events here, add ", setting, " to ", table, " in the site file and restart."];
  return element("p", "card empty", ...words);
}
