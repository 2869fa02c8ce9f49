// The small parts that pages are made of.

import { hashOf } from './address.js';
import { element } from './dom.js';
import { sentence } from './format.js';

/** @import { Content, Properties } from './dom.js' */
/** @import { Titled } from './client.js' */

/** @param {string} text */
export const heading = (text) => element('h1', {}, text);
/** @param {Content} text */
export const empty = (text) => element('p', { class: 'empty' }, text);
/** @param {Content[]} text */
export const help = (...text) => element('p', { class: 'help' }, text);
/** @param {Content} text */
export const note = (text) => element('small', {}, text);
/** @param {Content[]} cards */
export const grid = (...cards) => element('div', { class: 'grid', key: 'grid' }, cards);
/** @param {Content[]} cards */
export const stack = (...cards) => element('div', { class: 'stack' }, cards);
/** @param {Content[]} controls */
export const row = (...controls) => element('div', { class: 'controls', key: 'controls' }, controls);
/** @param {string} id @param {string} name @param {Content[]} content */
export const card = (id, name, ...content) => element('section', { class: 'card', id, key: id }, element('h2', {}, name), content);
/** @param {string[] | undefined} notes */
export const warnings = (notes) => notes?.map((text) => element('p', { class: 'warning', key: 'warning' }, sentence(text)));

/** @param {string} href @param {string} text */
export const link = (href, text) => element('a', { href }, text);
/** @param {string} href @param {string} text */
export const linkButton = (href, text) => element('a', { href, class: 'button' }, text);
/** @param {Titled} title */
export const nameOf = (title) => title.title ?? `Title ${title.title_id}`;
/** @param {Titled} title @param {string} [user] The title's page then shows what this user did with it. */
export const titleLink = (title, user) => link(hashOf(['titles', title.title_id], { user }), nameOf(title));
/** @param {string} id */
export const userLink = (id) => link(hashOf(['users', id]), `User ${id}`);
/** @param {string} genre */
export const genreLink = (genre) => link(hashOf(['titles'], { genres: genre }), genre);
/** @param {string} name */
export const shelfLink = (name) => link(hashOf(['shelves', name]), name);
/** @param {string} name */
export const experimentLink = (name) => link(hashOf(['experiments', name]), name);

/** @param {string} text @param {() => void} onclick @param {Properties} [more] */
export const button = (text, onclick, more) => element('button', { type: 'button', onclick, ...more }, text);

/** @param {([string, string] | false)[]} entries */
export function figures(entries) {
  const figure = (/** @type {[string, string]} */ [name, value]) =>
    element('div', { key: name }, element('dt', {}, name), element('dd', { 'data-figure': name }, value));
  return element('dl', { class: 'figures' }, entries.map((entry) => entry && figure(entry)));
}

/** @param {string} submit @param {() => void} onSubmit @param {Content[]} fields */
export function form(submit, onSubmit, ...fields) {
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    onSubmit();
  };
  return element('form', { onsubmit }, fields, row(element('button', { class: 'primary' }, submit)));
}

/**
 * @typedef {object} Field
 * @property {string} name
 * @property {string} label
 * @property {string} value
 * @property {(value: string) => void} set
 * @property {string} [hint]
 * @property {string} [mistake]
 * @property {[value: string, text: string][]} [choices]
 * @property {boolean} [hasLines]
 * @property {Properties} [more]
 */

/** @param {Field} field */
export function field({ name, label, value, set, hint, mistake, choices, hasLines, more }) {
  const id = `field-${name}`;
  const control = element(
    choices ? 'select' : hasLines ? 'textarea' : 'input',
    {
      id, name, value, autocomplete: 'off', spellcheck: 'false', rows: hasLines && '2',
      'aria-invalid': Boolean(mistake) && 'true', 'aria-describedby': `${id}-about`,
      oninput: (/** @type {{ target: HTMLInputElement }} */ { target }) => set(target.value),
      ...more,
    },
    choices?.map(([choice, text]) => element('option', { key: choice, value: choice }, text)),
  );
  const about = element('small', { id: `${id}-about`, class: mistake && 'mistake', 'aria-live': 'polite' }, mistake ? sentence(mistake) : hint);
  return element('div', { class: 'field', key: name }, element('label', { for: id }, label), control, about);
}

/**
 * A field whose value is the address's of that name. Another value starts the list of that page again.
 * @param {import('./address.js').Address} address @param {string} name @param {string} label @param {Partial<Field>} [more]
 */
export const addressField = (address, name, label, more) =>
  field({ name, label, value: address.text(name), set: (value) => address.set({ [name]: value || null, offset: null }), ...more });
