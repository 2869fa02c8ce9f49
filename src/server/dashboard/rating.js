// One user's ratings of the titles on a page, and the buttons that change them.

import { get, listed } from './client.js';
import { element } from './dom.js';
import { save } from './notice.js';
import { button, nameOf } from './parts.js';

/** @import { Status, Titled, Update } from './client.js' */

/** A store that has only events gets no rating by a slip of the hand. @param {Status} status */
export const takesRatings = (status) => status.ratings > 0 || status.events === 0;

/** Whole steps up the scale, or halves if an end of it is a half. A scale of more than 21 such steps gets 21 even ones. @param {Status} status */
function steps({ scale_low: low, scale_high: high }) {
  const step = Number.isInteger(low) && Number.isInteger(high) ? 1 : 0.5;
  const count = Math.max(1, Math.min(20, Math.round((high - low) / step)));
  return Array.from({ length: count + 1 }, (_, index) => Math.round(100 * (low + ((high - low) * index) / count)) / 100);
}

/** Tab stops once at a title's buttons, and the arrows move among them. @param {KeyboardEvent & { target: HTMLElement }} event */
function moveByArrow({ key, target }) {
  const next = { ArrowLeft: target.previousElementSibling, ArrowRight: target.nextElementSibling }[key];
  if (next instanceof HTMLElement) next.focus();
}

export class Ratings {
  /** @type {Map<string, number | undefined>} */
  given = new Map();
  /** These may have left the page's lists, and still be shown in a table that holds still. @type {Set<string>} */
  changed = new Set();

  /** @param {string} user @param {boolean} mayWrite */
  constructor(user, mayWrite) {
    this.user = user;
    this.mayWrite = mayWrite;
  }

  /** @param {string[]} titles */
  async load(titles) {
    const asked = [...titles, ...[...this.changed].slice(-20)];
    const rows = asked.length ? (await get('/v1/users/{id}/ratings', { titles: listed(asked) }, { id: this.user })).rows : [];
    asked.forEach((title) => this.given.set(title, rows.find((row) => row.title_id === title)?.rating));
  }

  /** @param {Titled} titled @param {number | undefined} rating */
  set(titled, rating) {
    const [user, title, before] = [this.user, titled.title_id, this.given.get(titled.title_id)];
    if (rating === before) return;
    /** @type {(value: number | undefined) => Update[]} */
    const updatesTo = (value) => [value == null ? { op: 'unrate', user, title } : { op: 'rate', user, title, rating: value }];

    const done = rating == null
      ? `Removed user ${user}’s rating of ${before} for ${nameOf(titled)}.`
      : `Saved: user ${user} rates ${nameOf(titled)} ${rating}${before == null ? '' : `, in place of ${before}`}.`;
    this.changed.add(title);
    save({ updates: updatesTo(rating), undo: updatesTo(before), done, onSaved: () => this.given.set(title, rating) });
  }

  /** @param {Titled} title @param {Status} status */
  control(title, status) {
    const given = this.given.get(title.title_id);
    if (!this.mayWrite) return String(given ?? '–');

    const values = steps(status);
    const stop = values.find((value) => value === given) ?? values[0];
    const step = (/** @type {number} */ value) =>
      button(String(value), () => this.set(title, value), {
        key: value, 'aria-label': `Rate ${value}`, 'aria-pressed': String(given === value), tabindex: value === stop ? 0 : -1,
      });
    // It is always there, so that the other buttons never move.
    const remove = button('×', () => this.set(title, undefined), {
      key: 'remove', 'aria-label': 'Remove the rating', title: 'Remove the rating', 'aria-disabled': String(given == null), tabindex: -1,
    });
    return element('span', { class: 'rater', role: 'toolbar', 'aria-label': `Rate ${nameOf(title)}`, onkeydown: moveByArrow }, values.map(step), remove);
  }
}
