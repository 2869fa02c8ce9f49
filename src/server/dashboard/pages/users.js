// The users, with a search.

import { hashOf } from '../address.js';
import { get } from '../client.js';
import { date, whole } from '../format.js';
import { addressField, card, heading, help, link, row, userLink } from '../parts.js';
import { pager, table } from '../table.js';

const PAGE = 25;

/** @param {{ user_id: string }} user */
const byUser = (user) => user.user_id;

/** @type {import('../app.js').Page} */
export const users = ({ address }) => async (status) => {
  const q = address.text('q').trim();
  const sort = /** @type {const} */ (['latest', 'id']).find((name) => name === address.text('sort')) ?? 'activity';
  const [found, contrarians] = await Promise.all([
    get('/v1/users', { q, sort, k: PAGE, offset: address.count('offset') }),
    status.ratings > 0 ? get('/v1/contrarians') : undefined,
  ]);

  return () => [
    heading('Users'),
    row(addressField(address, 'q', 'Id, or a part of it', { more: { type: 'search' } }),
      addressField(address, 'sort', 'Order', { choices: [['', 'The most active first'], ['latest', 'The latest first'], ['id', 'By id']] })),
    card('users', `${whole(found.total ?? 0)} found`,
      q && help(link(hashOf(['users', q]), `Open user ${q}`), ', even if they are new.'),
      table('users', found.rows, byUser, [
        ['User', (user) => userLink(user.user_id)],
        status.events > 0 && ['Events', (user) => whole(user.events), 'number'],
        status.ratings > 0 && ['Ratings', (user) => whole(user.ratings), 'number'],
        status.timed && ['Last seen', (user) => date(user.time), 'number'],
      ], status.users ? 'No user matches.' : 'There are no users yet. A user begins with their first rating or event.'),
      pager(address, 'offset', PAGE, found.total)),
    Boolean(contrarians?.rows.length) && card('contrarians', 'Contrarians', help('These users liked least the titles that everybody loves.'),
      table('contrarians', contrarians?.rows ?? [], byUser, [['User', (user) => userLink(user.user_id)], ['Their favourite', (user) => user.title]], '')),
  ];
};
