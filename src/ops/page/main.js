// The page's start. It follows the site's status, and shows the view that the address names.

import { poll } from "./api.js";
import { show } from "./dom.js";
import { counted, number, time } from "./format.js";
import { Overview } from "./overview.js";
import { ToolView } from "./tool.js";

/** @import { SiteStatus } from "./api.js" */

const [container, summary, version, unreachable] = ["view", "summary", "version", "unreachable"].map(
  (id) => /** @type {HTMLElement} */ (document.getElementById(id)),
);
const overview = new Overview();
/** @type {ToolView | null} */
let toolView = null;
/** @type {SiteStatus | null} */
let site = null;
/** @type {number | null} */
let answeredAt = null;

/** @returns {string} The node in an address such as `#/Etch1`. It is empty for the overview. */
function addressedNode() {
  const name = location.hash.slice("#/".length);
  try {
    return decodeURIComponent(name);
  } catch {
    return name;
  }
}

function navigate() {
  if (!site) return;
  const node = addressedNode();
  toolView?.close();
  toolView = node ? new ToolView(node, site.values) : null;
  const view = toolView ?? overview;
  view.update(site);
  container.replaceChildren(view.element);
  document.title = node ? `${node} · gemspark` : "gemspark";
  scrollTo(0, 0);
}

/** @param {SiteStatus} status */
function onAnswer(status) {
  const isNew = site?.values !== status.values;
  site = status;
  answeredAt = Date.now();
  unreachable.hidden = true;
  document.body.classList.remove("unreachable");
  show(version, status.version);
  showSummary(status);
  if (!isNew) return (toolView ?? overview).update(status);
  // A site of one tool opens on that tool.
  if (!location.hash && status.tools.length === 1) {
    history.replaceState(null, "", `#/${encodeURIComponent(status.tools[0].node)}`);
  }
  navigate();
}

/** @param {SiteStatus} status */
function showSummary({ ok, tools }) {
  const working = tools.filter((tool) => tool.ok).length;
  const all = counted(tools.length, "tool");
  show(summary, ok ? `${all} working` : `${number(working)} of ${all} working`, ok ? "pill good" : "pill bad");
}

function onFailure() {
  const since = answeredAt === null ? "" : ` What you see is from ${time(answeredAt)}.`;
  show(unreachable, `The daemon does not answer.${since}`);
  show(summary, "Unknown", "pill");
  unreachable.hidden = false;
  document.body.classList.add("unreachable");
}

addEventListener("hashchange", navigate);
poll({ path: () => "status", pauseMs: 1000, onAnswer, onFailure });
