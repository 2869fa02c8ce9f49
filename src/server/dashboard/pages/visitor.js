// Somebody who is not signed in. What they pick is kept in the address, and nowhere else.

import { get, listed } from '../client.js';
import { button, card, grid, heading, help, nameOf, stack, titleLink } from '../parts.js';
import { picksCard, searchCard, searched, trendingIds } from '../picks.js';
import { byTitle, table } from '../table.js';

/** @type {import('../app.js').Page} */
export function visitor({ address }) {
  const others = (/** @type {string} */ id) => address.query.getAll('liked').filter((other) => other !== id);
  /** @type {(text: string, next: (id: string) => string[]) => import('../table.js').Column<import('../client.js').Titled>} */
  const action = (text, next) =>
    ['', (title) => button(text, () => address.set({ liked: next(title.title_id) }), { 'aria-label': `${text} ${nameOf(title)}` }), 'number'];
  const pick = action('Pick', (id) => [...others(id), id]);

  return async (status) => {
    const liked = address.query.getAll('liked');
    const [picks, trending, found, known] = await Promise.all([
      get('/v1/recommendations', { liked: listed(liked) }),
      trendingIds(status),
      searched(address),
      liked.length ? get('/v1/titles', { ids: listed(liked), limit: liked.length }) : undefined,
    ]);
    const picked = liked.map((id) => known?.rows.find((title) => title.title_id === id) ?? { title_id: id, title: null });

    return () => [
      heading('Visitor'),
      help('Pick some titles, and see what a visitor who liked them would get. Nothing is stored.'),
      grid(
        picksCard(picks, trending, () => 'picked', pick),
        stack(
          searchCard('Pick a title', address, found, pick),
          card('picked', 'Picked', table('picked', picked, byTitle, [['Title', titleLink], action('Remove', others)], 'Nothing is picked yet.')),
        ),
      ),
    ];
  };
}
