// One experiment: its verdict in words, its arms, the lift over time, and the decision.

import { liftChart } from '../charts.js';
import { get } from '../client.js';
import { element } from '../dom.js';
import { amount, change, counted, inLine, percent, whole } from '../format.js';
import { save } from '../notice.js';
import { button, card, empty, grid, heading, help, note, row, shelfLink, warnings } from '../parts.js';
import { table } from '../table.js';
import { stateOf } from './experiments.js';

/** @import { Schemas } from '../client.js' */
/** @typedef {Schemas['ExperimentRow']} Arm */
/** @typedef {Schemas['ExperimentsRow']} Experiment */

/** The service gives an interval once both arms have so many. */
const LEAST_USERS = 100;

/** @param {Experiment} experiment */
function outcomeOf({ goal, measure }) {
  if (measure === 'users') return `the share of users with any “${goal}” event`;
  return measure === 'events' ? `the number of “${goal}” events for each user` : `the value of “${goal}” events for each user`;
}

/** @param {number} lift */
const inWords = (lift) => `${percent(Math.abs(lift))} ${lift < 0 ? 'lower' : 'higher'}`;

/** @param {Experiment} experiment @param {Arm} control @param {Arm} other */
function verdictOf(experiment, control, { arm, users, lift, lift_low: low, lift_high: high, verdict }) {
  const [one, first, outcome] = [`“${arm}”`, `“${control.arm}”`, outcomeOf(experiment)];
  const open = experiment.stopped == null ? `It is too early to tell whether ${one} beats ${first}.` : `It did not show whether ${one} beats ${first}.`;
  if (Math.min(users, control.users) < LEAST_USERS) return [open, `Each needs ${LEAST_USERS} users, and they have ${whole(users)} and ${whole(control.users)}.`];
  if (lift == null || low == null) return [open, `Too few users of ${first} have had a “${experiment.goal}” event.`];

  const range = high == null ? `no less than ${inWords(low)}` : `between ${inWords(low)} and ${inWords(high)}`;
  const figures = `With ${one}, ${outcome} is ${inWords(lift)}. The true figure is very likely ${range}.`;
  return [verdict === 'undecided' ? open : `${one} is ${verdict} than ${first}.`, figures];
}

/** @type {import('../app.js').Page} */
export function experiment({ address, mayWrite, redraw }) {
  const { id } = address;
  /** A stop cannot be undone, so it is asked for twice. @type {{ keep?: string } | undefined} */
  let proposed;
  /** @param {typeof proposed} choice */
  const propose = (choice) => {
    proposed = choice;
    redraw();
    document.querySelector(choice ? '#go-on' : '#stop')?.closest('button')?.focus();
  };

  /** @param {Experiment} settings */
  function decisionCard({ arms, shelf }) {
    if (!proposed) {
      return card('decide', 'Decide', help('Keeping an arm stops the experiment, and shows that arm to everybody.'),
        row(arms.map((arm) => button(`Keep “${arm}”`, () => propose({ keep: arm }), { key: `keep ${arm}` })), button('Stop', () => propose({}), { id: 'stop' })));
    }
    const { keep } = proposed;
    const effect = keep ? `Everybody gets “${keep}” on the shelf ${shelf}.` : `The shelf ${shelf} goes back to what it was.`;
    const stop = () => save({ updates: [{ op: 'stop_experiment', experiment: id, keep }], done: `Stopped the experiment ${id}. ${effect}` });
    return card('decide', 'Decide', help(`${effect} The results stay, but the experiment cannot be started again.`),
      row(button('Let it run', () => propose(undefined), { id: 'go-on', key: 'no' }), button('Stop it now', stop, { class: 'primary', key: 'yes' })));
  }

  return async () => {
    const [all, now, days] = await Promise.all([
      get('/v1/experiments'), get('/v1/experiments/{id}', undefined, { id }), get('/v1/experiments/{id}', { by: 'day' }, { id }),
    ]);
    const settings = all.rows.find((other) => other.experiment === id);
    if (!settings) return () => empty('There is no such experiment.');
    const [control, ...others] = now.rows;
    const definitions = /** @type {{ arm: string, list?: string, options?: object }[]} */ (settings.settings.arms);

    const differences = (/** @type {Arm} */ { arm }) => {
      const { list, options = {} } = definitions.find((other) => other.arm === arm) ?? {};
      return [list, inLine(options)].filter(Boolean).join(', ') || 'the shelf as it is';
    };
    const verdict = (/** @type {Arm} */ arm) => {
      const [answer, reason] = verdictOf(settings, control, arm);
      return element('p', { class: `verdict ${arm.verdict}`, key: arm.arm }, element('strong', {}, answer), ` ${reason}`);
    };
    const history = (/** @type {Arm} */ { arm }) =>
      days.rows.filter((day) => day.arm === arm).map((day) => ({ day: day.day ?? '', lift: day.lift, low: day.lift_low, high: day.lift_high }));

    return () => [
      heading(`Experiment ${id}`),
      help(`${stateOf(settings)}. It is on the shelf `, shelfLink(settings.shelf), `, and measures ${outcomeOf(settings)}.`),
      card('verdict', 'Verdict', others.map(verdict), warnings(now.notes), help('You may look as often as you like, and stop when you like.')),
      grid(
        others.map((arm, place) => card(`lift-${place}`, `“${arm.arm}” against “${control.arm}”`, liftChart(history(arm)))),
        card('arms', counted(now.rows.length, 'arm'),
          table('arms', now.rows, ({ arm }) => arm, [
            ['Arm', (arm) => [arm.arm, note(differences(arm))]],
            ['Users', ({ users }) => whole(users), 'number'],
            ['Outcome', ({ mean }) => (mean == null ? '–' : (settings.measure === 'users' ? percent : amount)(mean)), 'number'],
            ['Lift', (arm) => (arm.arm === control.arm || arm.lift == null ? '–' : change(arm.lift)), 'number'],
          ], ''),
          help('The lift allows for what each arm’s users did before the start, and caps the largest customers. So it is not quite the ratio of the outcomes.')),
      ),
      mayWrite && settings.stopped == null && decisionCard(settings),
    ];
  };
}
