// Debian's Chromium, headless, as a peer: commands come on standard input and results go out, as JSON lines.

import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const TIMEOUT_MS = 55_000;

const browser = await chromium.launch({
  executablePath: process.argv[2],
  args: ["--disable-gpu", "--disable-quic", "--disable-background-networking"],
});
const page = await browser.newPage();
page.setDefaultTimeout(TIMEOUT_MS);

/** @type {string[]} What a sound page never does. */
const faults = [];
let origin = "";
page.on("pageerror", (error) => faults.push(`error: ${error.message}`));
page.on("dialog", (dialog) => {
  faults.push(`dialog: ${dialog.message()}`);
  return dialog.dismiss();
});
page.on("console", (message) => {
  // A request to a daemon that was stopped fails, and the page is right to go on trying.
  if (message.type() === "error" && !message.text().includes("net::ERR_")) faults.push(`console: ${message.text()}`);
});
page.on("request", (request) => {
  if (new URL(request.url()).origin !== origin) faults.push(`request: ${request.url()}`);
});

/**
 * @typedef {object} Arguments
 * @property {string} url
 * @property {string} selector
 * @property {string} text
 * @property {string} other
 * @property {number} width
 */

/** @type {Record<string, (given: Arguments) => Promise<unknown>>} */
const commands = {
  open: async ({ url, width = 1280 }) => {
    origin = new URL(url).origin;
    await page.setViewportSize({ width, height: 800 });
    await page.goto(url);
  },
  // Waits for a visible element that holds `text` and is not just `other`, and gives its whole text.
  see: async ({ selector, text = "", other }) => {
    const hasNotText = other === undefined ? undefined : new RegExp(`^${other.replace(/\W/g, "\\$&")}$`);
    return page.locator(selector).filter({ hasText: text, hasNotText, visible: true }).first().textContent();
  },
  click: ({ selector }) => page.click(selector),
  fill: ({ selector, text }) => page.fill(selector, text),
  count: ({ selector }) => page.locator(selector).count(),
  scroll_to_end: ({ selector }) => page.locator(selector).evaluate((element) => element.scrollTo(0, 1e9)),
  overflow: () => page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth),
  faults: async () => faults,
};

/** @param {object} event */
function emit(event) {
  process.stdout.write(`${JSON.stringify(event)}\n`);
}

emit({ event: "ready" });
for await (const line of createInterface({ input: process.stdin })) {
  const { cmd, ...given } = JSON.parse(line);
  try {
    emit({ event: "done", cmd, result: await commands[cmd](given) });
  } catch (error) {
    emit({ event: "failed", cmd, error: String(error), faults, page: (await page.innerText("body")).slice(0, 2000) });
  }
}
await browser.close();
