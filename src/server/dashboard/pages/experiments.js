// The experiments that there are.

import { get } from '../client.js';
import { date } from '../format.js';
import { card, experimentLink, heading, help, linkButton, note, row, shelfLink } from '../parts.js';
import { table } from '../table.js';

/** @param {import('../client.js').Schemas['ExperimentsRow']} experiment */
export function stateOf({ started, stopped, kept }) {
  if (stopped == null) return `Running since ${date(started)}`;
  return `Stopped on ${date(stopped)}${kept ? `, and “${kept}” was kept` : ''}`;
}

/** @type {import('../app.js').Page} */
export const experiments = ({ mayWrite }) => async () => {
  const rows = (await get('/v1/experiments')).rows.toSorted((left, right) => right.started - left.started);

  return () => [
    heading('Experiments'),
    help('An experiment shows each user one version of a shelf, called an arm, and measures which version earns more.'),
    mayWrite && row(linkButton('#/new-experiment', 'New experiment')),
    card('experiments', 'All experiments', table('experiments', rows, ({ experiment }) => experiment, [
      ['Experiment', (experiment) => [experimentLink(experiment.experiment), note(stateOf(experiment))]],
      ['Shelf', ({ shelf }) => shelfLink(shelf)],
      ['Goal', ({ goal }) => goal],
    ], 'There are no experiments yet.')),
  ];
};
