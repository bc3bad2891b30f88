// Numbers, times and values as text.

/** Stands for a figure that is not known, which is never shown as zero. */
export const UNKNOWN = "–";

const NUMBERS = new Intl.NumberFormat("en", { maximumFractionDigits: 1 });
const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });

/**
 * @param {number | null} figure
 * @returns {string}
 */
export function number(figure) {
  return figure === null ? UNKNOWN : NUMBERS.format(figure);
}

/**
 * @param {number} count
 * @param {string} noun
 * @returns {string}
 */
export function counted(count, noun) {
  return `${number(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * The time of day in the browser's zone, with the date if that is not today.
 * @param {number} millis
 * @returns {string}
 */
export function time(millis) {
  const date = new Date(millis);
  if (Number.isNaN(date.getTime())) return UNKNOWN;
  const isToday = date.toDateString() === new Date().toDateString();
  return isToday ? CLOCK.format(date) : `${DAY.format(date)} ${CLOCK.format(date)}`;
}

/**
 * A value on one short line. Fractions are rounded to seven digits.
 * @param {unknown} value
 * @returns {string}
 */
export function brief(value) {
  const LONGEST = 200;
  if (typeof value === "number" && !Number.isInteger(value)) return String(Number(value.toPrecision(7)));
  const text = typeof value === "string" && value !== "" ? value : JSON.stringify(value);
  return text.length > LONGEST ? `${text.slice(0, LONGEST)}…` : text;
}

/**
 * Tests whether a text has every word of a filter, in any letter case.
 * @param {string} filter
 * @returns {(text: string) => boolean}
 */
export function matcher(filter) {
  const words = filter.toLowerCase().split(/[\s*]+/);
  return (text) => {
    const lower = text.toLowerCase();
    return words.every((word) => lower.includes(word));
  };
}
