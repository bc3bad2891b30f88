// The decoder of Node-RED's Sparkplug nodes. It follows the convention of all peers.

const readline = require("node:readline");
const codec = require("sparkplug-payload").get("spBv1.0");

/**
 * A value as JSON text. A 64-bit integer keeps all its digits.
 * @param {unknown} value
 * @returns {string}
 */
function toJson(value) {
  const isLong = typeof value === "object" && value !== null && "high" in value;
  return isLong ? String(value) : JSON.stringify(value ?? null);
}

/**
 * The name and value of each metric in a payload, as JSON text.
 * @param {string} hex
 * @returns {string}
 */
function decode(hex) {
  const metrics = codec?.decodePayload(Buffer.from(hex, "hex")).metrics ?? [];
  return `[${metrics.map((metric) => `{"name":${toJson(metric.name)},"value":${toJson(metric.value)}}`).join()}]`;
}

console.log(JSON.stringify({ event: "ready", port: null }));
readline.createInterface({ input: process.stdin }).on("line", (line) => {
  try {
    console.log(`{"event":"done","cmd":"decode","result":${decode(JSON.parse(line).hex)}}`);
  } catch (error) {
    console.log(JSON.stringify({ event: "failed", cmd: "decode", error: String(error) }));
  }
});
