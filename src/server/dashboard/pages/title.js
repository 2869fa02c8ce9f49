// One title: what people did with it, and the titles near it.

import { get, listed } from '../client.js';
import { element } from '../dom.js';
import { amount, average, counted, date, percent, whole } from '../format.js';
import { addressField, card, figures, genreLink, grid, heading, help, titleLink, userLink, warnings } from '../parts.js';
import { Ratings, takesRatings } from '../rating.js';
import { byTitle, table } from '../table.js';

/** @import { Content } from '../dom.js' */
/** @import { Titled } from '../client.js' */

/** @param {string} name @param {string} about @param {Content[]} content */
const listCard = (name, about, ...content) => card(name.split(' ')[0].toLowerCase(), name, help(about), content);

/** @type {import('../app.js').Page} */
export function title({ address, mayWrite }) {
  const { id } = address;
  let ratings = new Ratings('', mayWrite);

  return async (status) => {
    const user = address.text('user').trim();
    if (ratings.user !== user) ratings = new Ratings(user, mayWrite);
    const own = ratings;
    const [{ rows: [details] }, activity, related, similar, together, events] = await Promise.all([
      get('/v1/titles/{id}', undefined, { id }),
      get('/v1/titles/{id}/activity', undefined, { id }),
      get('/v1/titles/{id}/related', { k: 8 }, { id }),
      get('/v1/titles/{id}/similar', { k: 8 }, { id }),
      status.events > 0 && status.timed ? get('/v1/together', { k: 8, basket: listed([id]) }) : undefined,
      user && status.events > 0 ? get('/v1/users/{id}/events', { titles: listed([id]), sort: 'latest', limit: 1 }, { id: user }) : undefined,
      user && own.load([id]),
    ]);
    const attributes = Object.entries(details.attributes ?? {});
    /** @type {import('../table.js').Column<Titled>} */
    const name = ['Title', (other) => titleLink(other, user)];

    const ofUser = () => {
      const [given, last] = [own.given.get(id), events?.rows[0]];
      return [
        element('p', { id: 'standing' }, userLink(user),
          takesRatings(status) && (given == null ? ' has not rated it.' : ` has rated it ${given}.`),
          events && ` ${takesRatings(status) ? 'They have' : 'has'} ${counted(events.total ?? 0, 'event')} on it.`,
          last && ` The latest: ${last.type} ${date(last.time)}`),
        // Until another user's rating is here, a press would go to the one before.
        mayWrite && takesRatings(status) && address.text('user').trim() === user && own.control(details, status),
      ];
    };

    return () => [
      heading(details.hidden ? `${details.title} (hidden)` : details.title),
      help(`Id ${details.title_id}`, details.description && ` · ${details.description.slice(0, 400)}`),
      details.keywords.length > 0 && element('p', { class: 'chips', key: 'chips' }, details.keywords.slice(0, 60).map(genreLink)),
      figures([
        status.ratings > 0 && ['Average', average(details)],
        status.ratings > 0 && ['Ratings', whole(details.ratings)],
        details.year != null && ['Released', String(details.year)],
      ]),
      grid(
        status.events > 0 && card('activity', 'Events', table('activity', activity.rows, (row) => row.type, [
          ['Type', (row) => row.type], ['Events', (row) => whole(row.events), 'number'],
          ['Users', (row) => whole(row.users), 'number'], ['Value', (row) => amount(row.value), 'number'],
        ], 'It has no events yet.')),
        card('user', mayWrite && takesRatings(status) ? 'Rate it as a user' : 'One user and this title', addressField(address, 'user', 'User id'), user && ofUser()),
        listCard('Related titles', 'The people who took this title also took these.',
          table('related', related.rows, byTitle, [name], 'Nothing is related to it yet.'), warnings(related.notes)),
        together && listCard('Taken together', 'These come in the same order or visit.', table('together', together.rows, byTitle, [name], 'Nothing goes with it yet.')),
        details.keywords.length > 0 && listCard('Similar titles', 'These share its genres and tags, whatever people did.',
          table('similar', similar.rows, byTitle, [name, ['Alike', (row) => percent(row.similarity), 'number']], 'No other title shares a keyword with it.')),
        attributes.length > 0 && card('attributes', 'Attributes', table('attributes', attributes, ([key]) => key,
          [['Name', ([key]) => key], ['Value', ([, value]) => (typeof value === 'string' ? value : JSON.stringify(value))]], '')),
      ),
    ];
  };
}
