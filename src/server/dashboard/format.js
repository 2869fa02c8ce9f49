// Numbers and times as people read them.

/** @param {number} number */
export const whole = (number) => number.toLocaleString('en', { maximumFractionDigits: 0 });

/** @param {number} number */
export const amount = (number) =>
  number.toLocaleString('en', Math.abs(number) < 1 ? { maximumSignificantDigits: 2 } : { maximumFractionDigits: Math.abs(number) < 1000 ? 2 : 0 });

/** @param {number} share */
export const percent = (share) => share.toLocaleString('en', { style: 'percent', maximumFractionDigits: Math.abs(share) < 0.1 ? 1 : 0 });

/** @param {number} share */
export const change = (share) => (share < 0 ? '−' : '+') + percent(Math.abs(share));

/** In UTC, as the service's days are. @param {number | null | undefined} seconds */
export const date = (seconds) => (seconds == null ? '' : new Date(1000 * seconds).toISOString().slice(0, 10));

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? '' : 's'}`;

/** @param {{ ratings: number, average: number }} row */
export const average = (row) => (row.ratings ? row.average.toFixed(2) : '–');

/** The service's messages start in lower case and have no full stop. @param {string} text */
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1) + (text.endsWith('.') ? '' : '.');

/** @template T @param {T[]} items @param {(item: T) => number} of */
export const sum = (items, of) => items.reduce((total, item) => total + of(item), 0);

/** Options or attributes, as in "k: 5, seen: include". @param {object} members */
export const inLine = (members) =>
  Object.entries(members).map(([name, value]) => `${name}: ${typeof value === 'string' ? value : JSON.stringify(value)}`).join(', ');
