// One shelf, or a new one: its results, its rules, and a preview. Changes stay in the address until they are saved.

import { hashOf } from '../address.js';
import { columnChart, dayAxis } from '../charts.js';
import { Refusal, causeOf, get } from '../client.js';
import { amount, counted, inLine, sum, whole } from '../format.js';
import { save } from '../notice.js';
import { addressField, button, card, empty, experimentLink, form, grid, heading, help, linkButton, note, row, titleLink, warnings } from '../parts.js';
import { LISTS, NO_OBJECT, RULES, fieldsOf, linesOf, listName, optionsOf, placed } from '../shelf_draft.js';
import { byTitle, table } from '../table.js';
import { runningOn } from './shelves.js';

/** @import { Address } from '../address.js' */
/** @import { Schemas, Update } from '../client.js' */
/** @import { Fields } from '../shelf_draft.js' */
/** @typedef {{ answer?: Schemas['ShelfAnswer'], mistake?: [field: string, cause: string] }} Preview */

/** What a request brings, with the lists that take it. */
const VISIT = [
  { name: 'user', label: 'For the user', hint: 'Leave it empty for a stranger.' },
  { name: 'title', label: 'On the page of the title', hint: 'Its id.' },
  { name: 'basket', label: 'With the basket', hint: 'Ids, with commas between.', list: 'together' },
  { name: 'only', label: 'The titles to put in order', hint: 'Ids, with commas between.', list: 'rank' },
];

/** @param {Schemas['ResultsRow'][]} rows */
function resultsCards(rows) {
  // Each type's row repeats the lists of its day and arm.
  const served = [...new Map(rows.map((result) => [JSON.stringify([result.day, result.experiment, result.arm]), result])).values()];
  const [days, lists] = [dayAxis(rows.map((result) => result.day)), sum(served, (result) => result.lists)];
  /** @type {(results: typeof rows, series: string, figure: 'lists' | 'events') => import('../charts.js').Point[]} */
  const points = (results, series, figure) => [...Map.groupBy(results, (result) => result.day)]
    .map(([label, own]) => ({ label, series, value: sum(own, (result) => result[figure]) }));
  const types = [...Map.groupBy(rows.filter((result) => result.type), (result) => result.type ?? '')];

  return grid(
    card('served', `${counted(lists, 'list')} served`, columnChart(days, points(served, 'lists', 'lists'), whole, 'Your site has not asked for this shelf yet.')),
    card('results', 'What people did next',
      columnChart(days, types.flatMap(([type, own]) => points(own, type, 'events')), whole, 'No event is credited to it yet. Send the shelf’s list_id with a click.'),
      types.length > 0 && table('results', types, ([type]) => type, [
        ['Type', ([type]) => type],
        ['Events', ([, own]) => whole(sum(own, (result) => result.events)), 'number'],
        ['For 100 lists', ([, own]) => (lists ? amount((100 * sum(own, (result) => result.events)) / lists) : '–'), 'number'],
        ['Value', ([, own]) => amount(sum(own, (result) => result.value)), 'number'],
      ], '')),
  );
}

/** @param {Address} address @param {Fields} fields @returns {Promise<Preview>} */
async function previewOf(address, fields) {
  const options = optionsOf(fields);
  if (!options) return { mistake: ['options', NO_OBJECT] };
  const visit = Object.fromEntries(VISIT.map(({ name }) => [name, address.text(name).trim()]));
  const variables = linesOf(address.text('vars')).map((line) => line.split('=')).map(([name, ...value]) => [`var.${name.trim().replace(/^\$/, '')}`, value.join('=').trim()]);
  try {
    return { answer: await get('/v1/preview', { list: fields.list, options: JSON.stringify(options), ...visit, ...Object.fromEntries(variables) }) };
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    return { mistake: placed(causeOf(error)) };
  }
}

/** @param {Address} address @param {Fields} fields @param {Preview} preview @param {boolean} showsRules */
function previewCard(address, fields, { answer, mistake: [place, cause] = ['', ''] }, showsRules) {
  const mistakeOf = (/** @type {string} */ name) => (name === place ? cause : undefined);
  const isAboutVisit = place === 'vars' || VISIT.some(({ name }) => name === place);
  return card('preview', 'Preview',
    row(VISIT.map(({ name, label, hint, list = fields.list }) => list === fields.list && addressField(address, name, label, { hint, mistake: mistakeOf(name) }))),
    addressField(address, 'vars', 'Variables', { hasLines: true, hint: 'One a line, as in country=DE', mistake: mistakeOf('vars') }),
    answer?.about && help('Because of ', titleLink(answer.about)),
    answer ? table('preview', answer.rows, byTitle, [['Title', (title) => [titleLink(title, address.text('user')), note(inLine(title.attributes ?? {}).slice(0, 120))]]], 'No title is on this list.')
      : empty(isAboutVisit || showsRules ? 'The preview waits for the field that is marked.' : cause),
    warnings(answer?.notes));
}

/** @param {Fields} fields */
function rulesCard(fields) {
  const rules = [['List', listName(fields.list)], ...RULES.map(({ name, label }) => [label, fields[name]]), ['Other options', fields.options]];
  return card('rules', 'Rules', table('rules', rules.filter(([, value]) => value), ([label]) => label, [['Rule', ([label]) => label], ['Setting', ([, value]) => value]], ''));
}

/** @type {(shelf: Schemas['ShelvesRow']) => Update[]} */
const setting = ({ shelf: name, list, options }) => [{ op: 'set_shelf', shelf: name, list, options }];

/** @type {import('../app.js').Page} */
export function shelf({ address, mayWrite, redraw }) {
  const { id } = address;
  /** Why the last save was refused, until the form changes. @type {Preview['mistake']} */
  let refusal;

  return async (status) => {
    const [all, experiments, results] = await Promise.all([
      get('/v1/shelves'), get('/v1/experiments'), id && status.timed ? get('/v1/shelves/{id}/results', undefined, { id }) : undefined,
    ]);
    const stored = all.rows.find((other) => other.shelf === id);
    if (!stored && (id || !mayWrite)) {
      return () => [heading(id || 'New shelf'), empty(id ? 'There is no such shelf now.' : 'This token may only read.'), results && resultsCards(results.rows)];
    }

    /** @type {Fields} */
    const saved = { name: id, list: stored?.list ?? 'recommend', ...fieldsOf(stored?.options ?? {}) };
    const draft = () => Object.fromEntries(Object.entries(saved).map(([name, value]) => [name, mayWrite ? address.text(name, value) : value]));
    const preview = await previewOf(address, draft());
    const running = runningOn(experiments.rows, id);
    const discard = () => address.set(Object.fromEntries(Object.keys(saved).map((name) => [name, null])));

    /** @param {string} name @param {string} cause */
    const refuse = (name, cause) => {
      refusal = [name, cause];
      redraw();
      document.getElementById(`field-${name}`)?.focus();
    };
    const submit = () => {
      const [fields, name] = [draft(), id || draft().name.trim()];
      const options = optionsOf(fields);
      if (!name) return refuse('name', 'give the shelf a name');
      if (!id && all.rows.some((other) => other.shelf === name)) return refuse('name', 'there is a shelf of this name already');
      if (!options) return refuse('options', NO_OBJECT);
      save({
        updates: setting({ shelf: name, list: fields.list, options }),
        undo: stored ? setting(stored) : [{ op: 'remove_shelf', shelf: name }],
        done: `Saved the shelf ${name}. Your site shows it from now on.`,
        onSaved: () => {
          if (!address.isCurrent()) return;
          if (id) discard();
          else location.replace(hashOf(['shelves', name], Object.fromEntries(['user', 'title', 'basket', 'only', 'vars'].map((key) => [key, address.text(key)]))));
        },
        onRefused: (cause) => refuse(...placed(cause)),
      });
    };

    const editor = () => {
      const [fields, [place, cause] = []] = [draft(), refusal ?? preview.mistake];
      /** @type {(name: string, label: string, more: Partial<import('../parts.js').Field>) => import('../dom.js').Content} */
      const input = (name, label, more) => addressField(address, name, label, {
        value: fields[name],
        set: (value) => {
          refusal = undefined;
          address.set({ [name]: value === saved[name] ? null : value });
        },
        mistake: name === place ? cause : undefined,
        ...more,
      });
      const isChanged = JSON.stringify(fields) !== JSON.stringify(saved);

      return card('rules', stored && isChanged ? 'Rules, with changes that are not saved' : 'Rules',
        form('Save', submit,
          !id && input('name', 'Name', { hint: 'Your site asks for the shelf by this name.' }),
          input('list', 'List', { choices: LISTS.map(([list]) => [list, listName(list)]) }),
          RULES.map(({ name, label, hint, kind }) => input(name, label, { hint, hasLines: kind === 'lines' })),
          input('options', 'Other options', { hint: 'Any other option of the list, as JSON: {"seen":"include"}', hasLines: true })),
        stored && row(
          isChanged && button('Discard the changes', discard, { key: 'discard' }),
          !running && button('Remove the shelf', () => save({ updates: [{ op: 'remove_shelf', shelf: id }], undo: setting(stored), done: `Removed the shelf ${id}.` })),
        ));
    };

    return () => [
      heading(id ? `Shelf ${id}` : 'New shelf'),
      id && help(`Your site gets it from /v1/shelves/${encodeURIComponent(id)}?user=ID. `,
        running && ['It is running the experiment ', experimentLink(running), ', and a change here reaches every arm.']),
      stored && mayWrite && !running && status.timed && row(linkButton(hashOf(['new-experiment'], { shelf: id }), 'Start an experiment')),
      results && resultsCards(results.rows),
      grid(mayWrite ? editor() : rulesCard(saved), previewCard(address, draft(), preview, mayWrite)),
    ];
  };
}
