// What the daemon serves, and how the page keeps asking for it.

/**
 * @typedef {object} NodeStatus
 * @property {string} node
 * @property {boolean} ok
 * @property {string} group
 * @property {string} role
 * @property {string} address
 * @property {string | null} model
 * @property {string | null} revision
 * @property {boolean} link
 * @property {boolean} communicating
 * @property {string | null} control_state
 * @property {boolean} broker
 * @property {boolean} born
 * @property {number | null} rate
 * @property {number} backlog
 * @property {number} dropped
 * @property {string} problem
 */

/** @typedef {{ok: boolean, version: string, values: boolean, tools: NodeStatus[]}} SiteStatus */

/**
 * @typedef {object} Tag
 * @property {string} device It is empty for a tag of the node itself.
 * @property {string} name
 * @property {string} type
 * @property {string} [units]
 * @property {unknown} value
 * @property {number | null} time
 */

/**
 * @typedef {object} Command
 * @property {number} time
 * @property {string} device
 * @property {"done" | "accepted" | "refused" | "not-sent" | "unknown"} outcome
 * @property {string} responseText
 */

/** @typedef {{cursor: string, full: boolean, now: number, tags: Tag[], commands: Command[]}} TagChanges */

const TIMEOUT_MS = 20_000;
const RETRY_MS = 1000;

/**
 * Asks for `path()` again and again until `signal` aborts. A hidden tab asks for nothing.
 * @template T
 * @param {object} options
 * @param {() => string} options.path
 * @param {number} options.pauseMs
 * @param {(answer: T) => void} options.onAnswer
 * @param {() => void} options.onFailure
 * @param {AbortSignal} [options.signal]
 * @returns {Promise<void>}
 */
export async function poll({ path, pauseMs, onAnswer, onFailure, signal }) {
  while (!signal?.aborted) {
    const answer = /** @type {T | null} */ (await fetchJson(path()));
    if (signal?.aborted) return;
    if (answer === null) onFailure();
    else onAnswer(answer);
    await new Promise((resolve) => setTimeout(resolve, answer === null ? RETRY_MS : pauseMs));
    while (document.hidden) {
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    }
  }
}

/**
 * @param {string} path
 * @returns {Promise<unknown>} It is null if the daemon gave no answer.
 */
async function fetchJson(path) {
  try {
    const response = await fetch(path, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    return response.ok ? await response.json() : null;
  } catch {
    return null;
  }
}
