// One user: what they are recommended, and their history.

import { get, listed } from '../client.js';
import { amount, counted, date } from '../format.js';
import { card, grid, heading, note, stack, titleLink } from '../parts.js';
import { picksCard, searchCard, searched, trendingIds } from '../picks.js';
import { Ratings, takesRatings } from '../rating.js';
import { byTitle, pager, table } from '../table.js';

const PAGE = 10;

/** The usual types of event, the strongest first, with what each says that the user did. */
const DEEDS = new Map([
  ['purchase', 'bought'], ['buy', 'bought'], ['like', 'liked'], ['watch', 'watched'], ['play', 'played'],
  ['cart', 'chose'], ['click', 'clicked'], ['view', 'viewed'],
]);

/** @param {string[]} types Those of a user's events on one title. */
function deedOf(types) {
  return [...DEEDS].find(([type]) => types.includes(type))?.[1] ?? (types.length ? `had “${types[0]}” on` : 'showed interest in');
}

/** @type {import('../app.js').Page} */
export function user({ address, mayWrite }) {
  const { id } = address;
  const ratings = new Ratings(id, mayWrite);
  const latest = (/** @type {string} */ name) => ({ sort: /** @type {const} */ ('latest'), limit: PAGE, offset: address.count(name) });

  return async (status) => {
    const [picks, trending, rated, events, found] = await Promise.all([
      get('/v1/users/{id}/recommendations', undefined, { id }),
      trendingIds(status),
      get('/v1/users/{id}/ratings', latest('ratings'), { id }),
      get('/v1/users/{id}/events', latest('events'), { id }),
      searched(address),
    ]);
    const reasons = picks.rows.flatMap((pick) => pick.because_ids);
    const [deeds] = await Promise.all([
      reasons.length && events.total ? get('/v1/users/{id}/events', { titles: listed(reasons), sort: 'latest', limit: 2000 }, { id }) : undefined,
      takesRatings(status) && ratings.load([...reasons, ...[...picks.rows, ...rated.rows, ...(found ?? [])].map(byTitle)]),
    ]);

    const deed = (/** @type {string} */ title) =>
      ratings.given.get(title) == null ? deedOf(deeds?.rows.filter((event) => event.title_id === title).map((event) => event.type) ?? []) : 'liked';
    const canRate = mayWrite && takesRatings(status);
    /** @type {import('../table.js').Column<import('../client.js').Titled>} */
    const rating = ['Their rating', (title) => ratings.control(title, status), canRate ? 'actions' : 'number'];

    return () => [
      heading(`User ${id}`),
      grid(
        picksCard(picks, trending, deed, canRate && rating, id),
        stack(
          canRate && searchCard('Rate a title', address, found, rating, id),
          takesRatings(status) && card('ratings', counted(rated.total ?? 0, 'rating'),
            table('ratings', rated.rows, byTitle, [['Title', (row) => [titleLink(row, id), note(date(row.time))]], rating], 'They have rated nothing.'),
            pager(address, 'ratings', PAGE, rated.total)),
          status.events > 0 && card('events', counted(events.total ?? 0, 'event'),
            table('events', events.rows, (row) => `${row.title_id} ${row.type} ${row.time}`, [
              ['Title', (row) => [titleLink(row, id), note(row.time == null ? row.type : `${row.type} on ${date(row.time)}`)]],
              ['Value', (row) => amount(row.value), 'number'],
            ], 'They have no events.'),
            pager(address, 'events', PAGE, events.total)),
        ),
      ),
    ];
  };
}
