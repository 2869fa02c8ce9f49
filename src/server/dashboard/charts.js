// Charts, made of plain boxes. Each column says its figures when it is pointed at, and a line below says what matters.

import { element } from './dom.js';
import { change, sum } from './format.js';
import { empty, help } from './parts.js';

/** @typedef {{ label: string, series: string, value: number }} Point */
/** @typedef {{ day: string, lift: number | null, low: number | null, high: number | null }} Lift */

const DAY = 86_400_000;
const MOST_DAYS = 90;
const COLOURS = 6;
const LONGEST_PAUSE = 14;
/** It stands for a longer pause, so that one stray time cannot squeeze the real days together. */
const GAP = '…';

/** Every day up to the last, as many as fit a phone. @param {string[]} days */
export function dayAxis(days) {
  const times = [...new Set(days)].sort().map((day) => Date.parse(day));
  const text = (/** @type {number} */ time) => new Date(time).toISOString().slice(0, 10);
  return times.flatMap((time, place) => {
    const length = ((times[place + 1] ?? time + DAY) - time) / DAY;
    return length > LONGEST_PAUSE ? [text(time), GAP] : Array.from({ length }, (_, days) => text(time + days * DAY));
  }).slice(-MOST_DAYS);
}

/** @param {string[]} labels */
const axis = (labels) => element('div', { class: 'axis' }, element('span', {}, labels[0]), labels.length > 1 && element('span', {}, labels.at(-1)));

/** @param {number} share */
const length = (share) => `${(100 * share).toFixed(2)}%`;

/** A column for each label, with its series stacked. @param {string[]} labels @param {Point[]} all @param {(value: number) => string} format @param {string} ifEmpty */
export function columnChart(labels, all, format, ifEmpty) {
  const points = all.filter((point) => labels.includes(point.label));
  if (!points.length) return empty(ifEmpty);
  const names = [...new Set(points.map((point) => point.series))].sort();
  const colour = (/** @type {string} */ name) => `series-${names.indexOf(name) % COLOURS}`;
  const byLabel = Map.groupBy(points, (point) => point.label);
  const total = (/** @type {string} */ label) => sum(byLabel.get(label) ?? [], (point) => point.value);
  const highest = labels.reduce((best, label) => (total(label) > total(best) ? label : best));

  const column = (/** @type {string} */ label) => {
    const own = byLabel.get(label) ?? [];
    const title = [label, ...own.map((point) => `${point.series}: ${format(point.value)}`)].join('\n');
    const box = (/** @type {Point} */ point) =>
      element('div', { key: point.series, class: colour(point.series), style: { height: length(point.value / (total(highest) || 1)) } });
    return element('div', { key: label, title, class: label === GAP && 'gap' }, own.map(box));
  };
  const key = (/** @type {string} */ name) => element('li', { key: name }, element('i', { class: colour(name) }),
    `${name} ${format(sum(points, (point) => (point.series === name ? point.value : 0)))}`);

  const summary = `Highest: ${format(total(highest))} (${highest})`;
  return [
    element('div', { class: 'columns', role: 'img', 'aria-label': summary }, labels.map(column)),
    axis(labels),
    names.length > 1 && element('ul', { class: 'legend' }, names.map(key)),
    help(summary),
  ];
}

/** @param {number} share @param {string} [kind] */
export const bar = (share, kind = 'series-0') => element('div', { class: `bar ${kind}`, style: { width: length(share) } });

/** The lift as a line, within its interval. Early intervals are very wide, so they are cut off. @param {Lift[]} days */
export function liftChart(days) {
  const last = days.at(-1);
  if (last?.lift == null) return empty('There is no lift yet, since the first arm has earned nothing.');
  const reach = 2 * Math.max(0.01, ...[last.lift, last.low, last.high].map((value) => Math.abs(value ?? 0)));
  const values = days.flatMap((day) => [day.lift ?? 0, day.low ?? -Infinity, day.high ?? Infinity]);
  const [bottom, top] = [Math.max(-1, -reach, Math.min(-reach / 10, ...values)), Math.min(reach, Math.max(reach / 10, ...values))];
  const height = (/** @type {number} */ value) => Math.min(1, Math.max(0, (value - bottom) / (top - bottom)));

  const words = (/** @type {Lift} */ { day, lift, low, high }) =>
    `${day}: ${lift == null ? 'no lift yet' : change(lift)}${low == null ? '' : `, from ${change(low)}`}${high == null ? '' : ` to ${change(high)}`}`;
  const column = (/** @type {Lift} */ day) => element('div', { key: day.day, title: words(day) },
    element('div', { class: 'interval', style: { bottom: length(height(day.low ?? bottom)), top: length(1 - height(day.high ?? top)) } }),
    day.lift != null && element('div', { class: 'estimate', style: { bottom: length(height(day.lift)) } }));

  return [
    element('div', { class: 'lift', role: 'img', 'aria-label': words(last) }, days.map(column),
      element('span', { class: 'zero', style: { bottom: length(height(0)) } }, 'no difference'),
      element('span', { class: 'top' }, change(top)), element('span', { class: 'bottom' }, change(bottom))),
    axis(days.map((day) => day.day)),
    help('The line is the lift at the end of each day, and the band is where the true lift lies.'),
  ];
}
