// A list of recommendations, each with its reason in words, and the search for a title beside it.

import { get } from './client.js';
import { addressField, card, note, titleLink, warnings } from './parts.js';
import { byTitle, table } from './table.js';

/** @import { Address } from './address.js' */
/** @import { Schemas, Status, Titled } from './client.js' */
/** @import { Column } from './table.js' */
/** @typedef {Schemas['VisitorRecommendationsRow']} Pick */

const TRENDING = 20;

/** The ranker calls any title `trending` that it picks for other people's activity. Only these really are. @param {Status} status */
export async function trendingIds(status) {
  return status.timed ? (await get('/v1/trending', { k: TRENDING })).rows.map(byTitle) : [];
}

/** @param {Pick} pick @param {string[]} trending @param {(title: string) => string} deed What was done with a title, as in "liked". */
function reason({ title_id: id, because, because_ids: ids }, trending, deed) {
  if (ids.length) {
    const names = because.split('; ');
    if (names.length !== ids.length) return `Because of ${because}`;
    const byDeed = Map.groupBy(names, (_, place) => deed(ids[place]));
    return `Because they ${[...byDeed].map(([done, titles]) => `${done} ${titles.join('; ')}`).join(', and ')}`;
  }
  if (because === 'new') return 'Among the newer titles';
  if (because === 'again') return 'They may come back to it';
  if (because === 'trending') return trending.includes(id) ? 'Trending now' : 'Popular with other people';
  return because.includes('most-rated') || because.startsWith('fallback: ') ? 'Among the most popular' : 'Fits their history as a whole';
}

/**
 * @param {{ rows: Pick[], notes?: string[] }} picks @param {string[]} trending @param {(title: string) => string} deed
 * @param {Column<Titled>} action @param {string} [user]
 */
export function picksCard(picks, trending, deed, action, user) {
  /** @type {Column<Pick>} */
  const title = ['Title', (pick) => [titleLink(pick, user), note(reason(pick, trending, deed))]];
  return card('recommended', 'Recommended', table('picks', picks.rows, byTitle, [title, action], 'There is nothing to recommend.'), warnings(picks.notes));
}

/** @param {Address} address */
export async function searched(address) {
  const q = address.text('q').trim();
  return q ? (await get('/v1/titles', { q, sort: 'activity', limit: 6 })).rows : undefined;
}

/** @param {string} name @param {Address} address @param {Titled[] | undefined} found @param {Column<Titled>} action @param {string} [user] */
export function searchCard(name, address, found, action, user) {
  return card('search', name, addressField(address, 'q', 'Name or id', { more: { type: 'search' } }),
    found && table('found', found, byTitle, [['Title', (title) => titleLink(title, user)], action], 'No title matches.'));
}
