// The form that starts an experiment. Its first arm is the shelf as it is.

import { hashOf } from '../address.js';
import { get } from '../client.js';
import { element } from '../dom.js';
import { save } from '../notice.js';
import { addressField, button, card, empty, form, heading, link, row, warnings } from '../parts.js';
import { LISTS, NO_OBJECT, listName, objectOf } from '../shelf_draft.js';
import { runningOn } from './shelves.js';

const MOST_ARMS = 16;
const MEASURES = /** @type {const} */ ([['users', 'How many users have one'], ['events', 'How many each user has'], ['value', 'Their value for each user']]);

/** @type {import('../app.js').Page} */
export function newExperiment({ address, mayWrite, redraw }) {
  /** @type {[field: string, cause: string] | undefined} */
  let mistake;
  /** @param {string} name @param {string} cause */
  const refuse = (name, cause) => {
    mistake = [name, cause];
    redraw();
    document.getElementById(`field-${name}`)?.focus();
  };

  return async (status) => {
    const [shelves, experiments, days] = await Promise.all([get('/v1/shelves'), get('/v1/experiments'), status.timed ? get('/v1/days') : undefined]);
    const free = shelves.rows.map(({ shelf }) => shelf).filter((shelf) => !runningOn(experiments.rows, shelf));
    const obstacle = (!mayWrite && 'This token may only read.') || (!days && 'An experiment needs data with times.')
      || (!free.length && ['An experiment needs a shelf that is not running one. ', link('#/new-shelf', 'Make a shelf')]);
    if (obstacle) return () => [heading('New experiment'), empty(obstacle)];

    const types = [...new Set(days?.rows.flatMap((day) => day.type ?? []))].sort();
    const places = () => Array.from({ length: Math.min(MOST_ARMS, Math.max(2, address.count('arms'))) }, (_, place) => place);
    /** @type {Record<string, string>} */
    const usual = { shelf: free[0], goal: types.includes('purchase') ? 'purchase' : (types[0] ?? 'purchase'), measure: 'users', arm0: 'current', arm1: 'new' };
    const text = (/** @type {string} */ name) => address.text(name, usual[name] ?? '');

    const submit = () => {
      const [experiment, goal] = [text('name').trim(), text('goal').trim()];
      const blank = ['name', 'goal', ...places().map((place) => `arm${place}`)].find((name) => !text(name).trim());
      const badOptions = places().find((place) => !objectOf(text(`options${place}`)));
      const badShare = places().find((place) => !(Number(text(`share${place}`) || 1) > 0));
      if (blank) return refuse(blank, 'this is needed');
      if (experiments.rows.some((other) => other.experiment === experiment)) return refuse('name', 'there is an experiment of this name already');
      if (badOptions != null) return refuse(`options${badOptions}`, NO_OBJECT);
      if (badShare != null) return refuse(`share${badShare}`, 'this must be a number above 0');

      const arms = places().map((place) => ({
        arm: text(`arm${place}`).trim(), share: Number(text(`share${place}`) || 1), list: text(`list${place}`) || undefined, options: objectOf(text(`options${place}`)),
      }));
      const [shelf, measure] = [free.find((name) => name === text('shelf')) ?? free[0], MEASURES.find(([name]) => name === text('measure'))?.[0]];
      save({
        updates: [{ op: 'start_experiment', experiment, shelf, goal, measure, arms }],
        done: `Started the experiment ${experiment}.`,
        onSaved: () => address.isCurrent() && location.replace(hashOf(['experiments', experiment])),
        onRefused: (cause) => {
          const place = arms.findIndex(({ arm }) => cause.startsWith(`arm "${arm}" of`));
          if (place > 0) refuse(`options${place}`, cause.replace(/^.*?": /, ''));
          else refuse('', cause);
        },
      });
    };

    /** @param {string} name @param {string} label @param {Partial<import('../parts.js').Field>} [more] */
    const input = (name, label, more) => addressField(address, name, label, {
      value: text(name),
      set: (value) => {
        mistake = undefined;
        address.set({ [name]: value });
      },
      mistake: mistake?.[0] === name ? mistake[1] : undefined,
      ...more,
    });
    const arm = (/** @type {number} */ place) => element('fieldset', { key: place },
      element('legend', {}, place ? `Arm ${place + 1}` : 'Arm 1: the shelf as it is, which the others are compared with'),
      row(
        input(`arm${place}`, 'Name'),
        input(`share${place}`, 'Share of the users', { more: { placeholder: '1' }, hint: 'Shares of 9 and 1 give a tenth to the second.' }),
        place > 0 && input(`list${place}`, 'List', { choices: [['', 'The same as the shelf’s'], ...LISTS.map(([list]) => /** @type {[string, string]} */ ([list, listName(list)]))] }),
        place > 0 && input(`options${place}`, 'Options that differ', { hint: 'As JSON: {"diversity":0.3}' }),
      ));

    return () => [
      heading('New experiment'),
      card('start', 'What to try', form('Start', submit,
        row(input('name', 'Name'), input('shelf', 'Shelf', { choices: free.map((shelf) => [shelf, shelf]) })),
        row(input('goal', 'Goal', { hint: 'The type of event that you want more of.', more: { list: 'types' } }),
          input('measure', 'Measured as', { choices: MEASURES.map(([value, words]) => [value, words]) })),
        element('datalist', { id: 'types' }, types.map((type) => element('option', { key: type, value: type }))),
        places().map(arm),
        row(places().length < MOST_ARMS && button('Add an arm', () => address.set({ arms: String(places().length + 1) }), { key: 'add' }),
          places().length > 2 && button('Remove the last arm', () => address.set({ arms: String(places().length - 1) }))),
        mistake?.[0] === '' && warnings([mistake[1]]))),
    ];
  };
}
