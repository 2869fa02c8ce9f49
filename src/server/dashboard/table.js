// Tables that hold still while they are used.
//
// Under the pointer, a table keeps its rows and their order, so a click always hits what was aimed at. A row that has the
// keyboard's focus keeps its place, and the others change around it.

import { element } from './dom.js';
import { whole } from './format.js';
import { button, empty } from './parts.js';

/** @import { Content } from './dom.js' */
/** @template T @typedef {[heading: string, cell: (row: T) => Content, kind?: 'number' | 'actions'] | false} Column */

/** The rows that each table shows now. @type {Map<string, unknown[]>} */
const shown = new Map();

/** For when the operator has asked for other rows. */
export const releaseTables = () => shown.clear();

/** @template T @param {string} name @param {T[]} rows @param {(row: T) => string} idOf */
function steadied(name, rows, idOf) {
  const node = document.querySelector(`[data-table="${name}"]`);
  const before = /** @type {T[]} */ (shown.get(name) ?? []);
  const fresh = (/** @type {T} */ old) => rows.find((row) => idOf(row) === idOf(old)) ?? old;
  const focused = [...(node?.querySelectorAll('tbody tr') ?? [])].findIndex((line) => line.contains(document.activeElement));

  let [now, isHeld] = [rows, false];
  if (before.length && node?.matches(':hover')) {
    now = before.map(fresh);
    isHeld = JSON.stringify(now.map(idOf)) !== JSON.stringify(rows.map(idOf));
  } else if (before[focused]) {
    now = rows.filter((row) => idOf(row) !== idOf(before[focused])).toSpliced(focused, 0, fresh(before[focused]));
  }
  shown.set(name, now);
  return { now, isHeld };
}

/** @template T @param {string} name @param {T[]} rows @param {(row: T) => string} idOf @param {Column<T>[]} all @param {Content} ifEmpty */
export function table(name, rows, idOf, all, ifEmpty) {
  const { now, isHeld } = steadied(name, rows, idOf);
  if (!now.length) return empty(ifEmpty);

  const columns = all.filter((column) => column !== false);
  const head = element('tr', {}, columns.map(([text, , kind]) => element('th', { key: text, class: kind, scope: 'col' }, text)));
  const line = (/** @type {T} */ row) =>
    element('tr', { key: idOf(row) }, columns.map(([text, cell, kind]) => element('td', { key: text, class: kind }, cell(row))));
  return element('div', { class: 'table', key: name, 'data-table': name, 'data-held': isHeld && 'Paused while you point here' },
    element('table', {}, element('thead', {}, head), element('tbody', {}, now.map(line))));
}

/** @param {{ title_id: string }} row */
export const byTitle = (row) => row.title_id;

/** @param {import('./address.js').Address} address @param {string} name The offset's, in the address. @param {number} size @param {number} [total] */
export function pager(address, name, size, total = 0) {
  const offset = address.count(name);
  // A disabled button would lose the focus at the last page.
  const turn = (/** @type {string} */ text, /** @type {number} */ to, /** @type {boolean} */ isPossible) =>
    button(text, () => isPossible && address.set({ [name]: to > 0 ? String(to) : null }), { 'aria-disabled': String(!isPossible), 'data-repeats': '' });

  const range = `${whole(Math.min(offset + 1, total))}–${whole(Math.min(offset + size, total))} of ${whole(total)}`;
  return (total > size || offset > 0) && element('div', { class: 'pager', key: 'pager' },
    element('span', {}, range), turn('Previous', offset - size, offset > 0), turn('Next', offset + size, offset + size < total));
}
