// The selected tag: a plot if it is a number, and otherwise its whole value.

import { card, element, show } from "../dom.js";
import { brief, time, UNKNOWN } from "../format.js";

/** @import { Tag } from "../api.js" */
/** @import { Point, TagStore } from "../tag_store.js" */

const SVG = "http://www.w3.org/2000/svg";
/** The plot is drawn on a square of this side, which the browser stretches. */
const SIZE = 100;
const LONGEST_SPAN_MS = 300_000;
const LONGEST_TEXT = 20_000;

export class PlotPanel {
  area = "side";
  #store;
  #fill = svgElement("path", { class: "fill" });
  #line = svgElement("path", { class: "line" });
  #high = element("span");
  #low = element("span");
  #start = element("span");
  #end = element("span");
  #plot = element("div", "plot");
  #text = element("pre", "whole-value");
  #reading = element("span", "reading");
  #card = card("Selected tag", this.#plot, this.#text);
  element = this.#card.element;

  /** @param {TagStore} store */
  constructor(store) {
    this.#store = store;
    const picture = svgElement("svg", { viewBox: `0 0 ${SIZE} ${SIZE}`, preserveAspectRatio: "none", role: "img" });
    picture.append(this.#fill, this.#line);
    const values = element("div", "axis values", this.#high, this.#low);
    this.#plot.append(values, picture, element("div", "axis times", this.#start, this.#end));
    this.#card.header.append(this.#reading);
  }

  draw() {
    const store = this.#store;
    if (!store.tags.has(store.selected)) store.select(firstMeasurement(store));
    const tag = store.tags.get(store.selected);
    const points = store.history(store.selected);
    const isPlotted = points.some((point) => point.value !== null);
    this.#plot.hidden = !isPlotted;
    this.#text.hidden = isPlotted;
    show(this.#card.title, tag ? store.selected : "Selected tag");
    show(this.#card.note, tag?.type ?? "");
    const reading = tag && store.live ? `${brief(tag.value)} ${tag.units ?? ""}` : UNKNOWN;
    show(this.#reading, isPlotted ? reading : "");
    if (isPlotted) this.#drawPlot(points);
    else show(this.#text, tag ? wholeValue(tag, store.live) : "Select a tag to see it here.");
  }

  /** @param {Point[]} points */
  #drawPlot(points) {
    const end = this.#store.now;
    const start = Math.min(Math.max(points[0].time, end - LONGEST_SPAN_MS), end - 1000);
    const shown = points.filter((_, index) => (points[index + 1]?.time ?? end) >= start);
    const values = shown.flatMap((point) => point.value ?? []);
    const [low, high] = values.length ? [Math.min(...values), Math.max(...values)] : [null, null];
    /** @type {(millis: number) => number} */
    const x = (millis) => Math.max(0, ((millis - start) / (end - start)) * SIZE);
    /** @type {(value: number) => number} */
    const y = (value) => (low === null || low === high ? SIZE / 2 : ((high - value) / (high - low)) * SIZE);
    // A value holds until the next one, so the line is made of steps. An unknown value leaves a gap.
    const runs = stretches(shown, end).map((run) => ({
      from: x(run[0].from),
      steps: run.map(({ from, to, value }) => `${x(from)} ${y(value)}H${x(to)}`).join("L"),
    }));
    this.#line.setAttribute("d", runs.map((run) => `M${run.steps}`).join(""));
    this.#fill.setAttribute("d", runs.map((run) => `M${run.steps}V${SIZE}H${run.from}Z`).join(""));
    show(this.#high, high === null ? UNKNOWN : brief(high));
    show(this.#low, low === null ? UNKNOWN : brief(low));
    show(this.#start, time(start));
    show(this.#end, time(end));
  }
}

/**
 * Parts the points into runs of known values, each with the time for which it held.
 * @param {Point[]} points
 * @param {number} end
 * @returns {{from: number, to: number, value: number}[][]}
 */
function stretches(points, end) {
  /** @type {ReturnType<typeof stretches>} */
  const runs = [[]];
  for (const [index, point] of points.entries()) {
    if (point.value === null) runs.push([]);
    else runs[runs.length - 1].push({ from: point.time, to: points[index + 1]?.time ?? end, value: point.value });
  }
  return runs.filter((run) => run.length > 0);
}

/**
 * The path of the first variable that is a fraction, which is most likely a measurement.
 * @param {TagStore} store
 * @returns {string}
 */
function firstMeasurement(store) {
  for (const [path, tag] of store.tags) {
    if (tag.device === "Variables" && ["Float", "Double"].includes(tag.type)) return path;
  }
  return "";
}

/**
 * @param {Tag} tag
 * @param {boolean} isLive
 * @returns {string}
 */
function wholeValue({ device, value }, isLive) {
  const text = typeof value === "string" ? value : JSON.stringify(value, null, 2);
  const shown = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
  return isLive || device === "" || value === null ? shown : `Last known: ${shown}`;
}

/**
 * @param {string} tag
 * @param {Record<string, string>} attributes
 * @returns {SVGElement}
 */
function svgElement(tag, attributes) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}
