// What an empty store shows: how to fill it.

import { element } from '../dom.js';
import { button, card, help } from '../parts.js';

/** @param {string} label @param {string} text */
function command(label, text) {
  const id = `command-${label.split(' ').at(-1)}`;
  // Over plain HTTP a page may not write to the clipboard, so the text is also selected.
  const copy = () => {
    getSelection()?.selectAllChildren(document.getElementById(id) ?? document.body);
    navigator.clipboard?.writeText(text).catch(() => {});
  };
  return [element('h3', {}, label), element('div', { class: 'command' }, element('pre', { id }, text), button('Copy', copy, { 'aria-label': `Copy: ${label}` }))];
}

export function welcome() {
  const send = (/** @type {string} */ body) => `curl ${location.origin}/v1/updates ${body}`;
  return card('welcome', 'There are no ratings or events yet',
    help('Run one of these, and this page follows at once. If the server has a token, add: -H "Authorization: Bearer $REELFLOW_TOKEN"'),
    command('Add a product and a purchase', send(`-d '[
  {"op":"set_title","title":"mug","name":"Clay Mug"},
  {"op":"event","user":"ann","title":"mug","type":"purchase","value":9.5}]'`)),
    command('Add a film and a rating', send(`-d '[
  {"op":"set_title","title":"alien","name":"Alien (1979)"},
  {"op":"rate","user":"ann","title":"alien","rating":5}]'`)),
    command('Send a file of your own', send('--data-binary @events.csv')));
}
