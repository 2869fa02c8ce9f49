// Sends the operator's changes, and says what became of each. What it says stays until it is dismissed or another change is made.

import { Refusal, batch, causeOf } from './client.js';
import { element, part, render } from './dom.js';
import { sentence } from './format.js';
import { button } from './parts.js';

/** @import { Update } from './client.js' */
/**
 * @typedef {object} Change
 * @property {Update[]} updates
 * @property {string} done What to say once it is saved.
 * @property {Update[]} [undo]
 * @property {() => void} [onSaved]
 * @property {(cause: string) => void} [onRefused]
 */

const TRIES = 3;
const notice = part('#notice');
/** Changes are sent in the order in which they were made. */
let queue = Promise.resolve();

/** @param {string} text @param {{ isBad?: boolean, action?: [string, () => void] }} [more] */
function say(text, { isBad, action } = {}) {
  notice.className = isBad ? 'bad' : '';
  render(notice, [element('p', {}, text), action && button(...action, { key: 'action', id: action[0].toLowerCase() }), button('Dismiss', () => render(notice, []))]);
}

/** @param {ReturnType<typeof batch>} send */
async function withRetries(send) {
  for (let tries = 1; ; tries += 1) {
    try {
      return await send();
    } catch (error) {
      if (error instanceof Refusal || tries === TRIES) throw error;
    }
  }
}

/** @param {Change} change @param {ReturnType<typeof batch>} send */
async function attempt(change, send) {
  const { done, undo, onSaved, onRefused } = change;
  say('Saving…');
  try {
    const { warnings = [] } = await withRetries(send);
    say([done, ...warnings.map(sentence)].join(' '), { action: undo && ['Undo', () => save({ updates: undo, done: 'Undone.' })] });
    onSaved?.();
  } catch (error) {
    if (error instanceof Refusal) {
      const cause = causeOf(error).replace(/^row \d+: /, '');
      say(`Nothing was saved. ${sentence(cause)}`, { isBad: true });
      onRefused?.(cause);
    } else {
      say('No answer came, so this may or may not be saved. A retry cannot save it twice.', { isBad: true, action: ['Retry', () => save(change, send)] });
    }
  }
  dispatchEvent(new Event('saved'));
}

/** @param {Change} change */
export function save(change, send = batch(change.updates)) {
  queue = queue.then(() => attempt(change, send));
}

addEventListener('keydown', (event) => {
  const isTyping = document.activeElement?.matches('input, textarea');
  if (event.key === 'z' && (event.ctrlKey || event.metaKey) && !isTyping) document.getElementById('undo')?.click();
});
