// The shelves that there are.

import { get } from '../client.js';
import { card, experimentLink, heading, help, linkButton, note, row, shelfLink } from '../parts.js';
import { listName } from '../shelf_draft.js';
import { table } from '../table.js';

/** @param {import('../client.js').Schemas['ExperimentsRow'][]} experiments @param {string} shelf */
export const runningOn = (experiments, shelf) => experiments.find((experiment) => experiment.shelf === shelf && experiment.stopped == null)?.experiment;

/** @type {import('../app.js').Page} */
export const shelves = ({ mayWrite }) => async () => {
  const [all, experiments] = await Promise.all([get('/v1/shelves'), get('/v1/experiments')]);

  return () => [
    heading('Shelves'),
    help('A shelf is a named list with its rules. Your site asks for it by name, so you can change it here with no release.'),
    mayWrite && row(linkButton('#/new-shelf', 'New shelf')),
    card('shelves', 'All shelves', table('shelves', all.rows, ({ shelf }) => shelf, [
      ['Shelf', ({ shelf, list }) => [shelfLink(shelf), note(listName(list))]],
      ['Experiment', ({ shelf }) => [runningOn(experiments.rows, shelf) ?? []].flat().map(experimentLink)],
    ], 'There are no shelves yet.')),
  ];
};
