// The catalogue, with a search.

import { get } from '../client.js';
import { average, whole } from '../format.js';
import { addressField, card, heading, note, row, titleLink } from '../parts.js';
import { byTitle, pager, table } from '../table.js';

const PAGE = 25;

/** @type {import('../app.js').Page} */
export const titles = ({ address }) => async (status) => {
  const found = await get('/v1/titles', { q: address.text('q'), genres: address.text('genres'), sort: 'activity', limit: PAGE, offset: address.count('offset') });

  return () => [
    heading('Titles'),
    row(addressField(address, 'q', 'Name or id', { more: { type: 'search' } }), addressField(address, 'genres', 'Genres or tags, with commas between')),
    card('titles', `${whole(found.total ?? 0)} found`,
      table('titles', found.rows, byTitle, [
        ['Title', (title) => [titleLink(title), note([title.title_id, ...title.keywords.slice(0, 6), ...(title.hidden ? ['hidden'] : [])].join(' · '))]],
        status.events > 0 && ['Events', (title) => whole(title.events ?? 0), 'number'],
        status.ratings > 0 && ['Ratings', (title) => whole(title.ratings), 'number'],
        status.ratings > 0 && ['Average', average, 'number'],
      ], status.titles ? 'No title matches.' : 'The catalogue is empty. The overview shows how to add a title.'),
      pager(address, 'offset', PAGE, found.total)),
  ];
};
