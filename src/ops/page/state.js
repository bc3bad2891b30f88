// A node's status in a word or two.

import { UNKNOWN } from "./format.js";

/** @import { NodeStatus } from "./api.js" */

/**
 * @param {NodeStatus} tool
 * @returns {{text: string, tone: "good" | "warn" | "bad"}}
 */
export function stateOf(tool) {
  if (tool.ok) return { text: "Working", tone: "good" };
  const isEquipment = tool.role === "equipment";
  if (!tool.link) return { text: isEquipment ? "No MES" : "No link", tone: "bad" };
  if (!tool.communicating) return { text: "No answer", tone: "bad" };
  if (!tool.broker) return { text: "No broker", tone: "bad" };
  if (isEquipment && !tool.born) return { text: "No source", tone: "bad" };
  return { text: tool.born ? "Problem" : "Waiting", tone: "warn" };
}

/**
 * The control state as words: `OnlineRemote` becomes "Online remote".
 * @param {NodeStatus} tool
 * @returns {string}
 */
export function controlOf(tool) {
  return tool.control_state?.replace(/\B[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`) ?? UNKNOWN;
}
