// The whole site at a glance. A card is there only if the data has what it shows.

import { bar, columnChart, dayAxis } from '../charts.js';
import { get } from '../client.js';
import { amount, average, counted, date, percent, whole } from '../format.js';
import { addressField, card, empty, figures, genreLink, grid, heading, help, titleLink } from '../parts.js';
import { byTitle, table } from '../table.js';
import { welcome } from './welcome.js';

/** @import { Address } from '../address.js' */
/** @import { Schemas, Status } from '../client.js' */

const MOST_YEARS = 150;

/** @param {Schemas['DaysRow'][]} days */
function daysCard(days) {
  const points = days.map((row) => ({ label: row.day, series: row.type ?? 'ratings', value: row.count }));
  return card('days', 'Activity by day', columnChart(dayAxis(days.map((row) => row.day)), points, whole, 'Nothing has happened yet.'));
}

async function trendingCard() {
  const { rows } = await get('/v1/trending', { k: 8 });
  return () => card('trending', 'Trending',
    table('trending', rows, byTitle, [['Title', titleLink], ['Lately', (row) => whole(row.count), 'number']], 'Nothing has happened lately.'));
}

/** @param {Address} address @param {string[]} types */
async function bestSellersCard(address, types) {
  const type = address.text('type', types.find((name) => /purchase|order|buy/.test(name)) ?? '');
  const { rows } = await get('/v1/activity', { k: 8, type });
  /** @type {[string, string][]} */
  const choices = [['', 'All types'], ...[...new Set([...types, type])].filter(Boolean).map((name) => /** @type {[string, string]} */ ([name, name]))];

  return () => card('best', 'Best sellers',
    types.length > 1 && addressField(address, 'type', 'By events of the type', { choices, value: address.text('type', type), set: (value) => address.set({ type: value }) }),
    table('best', rows, byTitle, [
      ['Title', titleLink],
      ['Events', (row) => whole(row.events), 'number'],
      ['Users', (row) => whole(row.users), 'number'],
      rows.some((row) => row.value !== row.events) && ['Value', (row) => amount(row.value), 'number'],
    ], 'No title of the catalogue has such an event.'));
}

async function rankerCard() {
  const { ndcg, ndcg_plain: plain, trained_at: time } = (await get('/v1/models')).rows.find((row) => row.model === 'blend') ?? {};
  const name = 'The ranker against plain lists';
  if (ndcg == null || plain == null) return () => card('ranker', name, empty('The ranker has not been checked yet. That takes a training on a few hundred visits.'));

  const rows = [{ name: 'The ranker', score: ndcg }, { name: 'The best plain list', score: plain }];
  const verdict = plain > 0 ? `The ranker does ${percent(Math.abs(ndcg / plain - 1))} ${ndcg < plain ? 'worse' : 'better'} than the best plain list, such as best sellers.` : '';
  return () => card('ranker', name,
    table('ranker', rows, (row) => row.name, [
      ['List', (row) => row.name], ['', (row) => bar(row.score / (Math.max(ndcg, plain) || 1))], ['Score', (row) => row.score.toFixed(3), 'number'],
    ], ''),
    help(verdict, ` The score (NDCG@10) says how high a list put what people took next, in visits that the training of ${date(time)} did not see. `,
      'Only an experiment can tell what a list earns.'));
}

/** @param {Status} status */
async function ratingCards(status) {
  const needed = Math.max(1, Math.min(100, Math.floor(status.ratings / 200)));
  const [top, genres, years] = await Promise.all([
    get('/v1/popular', { k: 8, min_ratings: needed }), get('/v1/genres'), status.timed ? get('/v1/years') : undefined,
  ]);
  const largest = genres.rows.map(({ genre, ratings = 0 }) => ({ genre, ratings })).sort((left, right) => right.ratings - left.ratings).slice(0, 10);
  const points = years?.rows.map((row) => ({ label: String(row.year), series: 'ratings', value: row.ratings })) ?? [];
  const [first, last] = [Number(points[0]?.label), Number(points.at(-1)?.label)];
  const labels = last - first < MOST_YEARS ? Array.from({ length: last - first + 1 }, (_, place) => String(first + place)) : points.map((point) => point.label);

  return () => [
    card('top', `Highest rated, of titles with ${counted(needed, 'rating')} or more`, table('top', top.rows, byTitle,
      [['Title', titleLink], ['Ratings', (row) => whole(row.ratings), 'number'], ['Average', average, 'number']], 'No title has enough ratings yet.')),
    years && card('years', 'Ratings by year', columnChart(labels, points, whole, 'There are no ratings yet.')),
    largest.length > 0 && card('genres', 'Ratings by genre', table('genres', largest, (row) => row.genre, [
      ['Genre', (row) => genreLink(row.genre)], ['', (row) => bar(row.ratings / (largest[0].ratings || 1))], ['Ratings', (row) => whole(row.ratings), 'number'],
    ], '')),
  ];
}

async function speedCard() {
  const { epoch, rows } = await get('/v1/epochs');
  const points = rows.slice(-60).map((row) => ({ label: `batch ${row.epoch}`, series: 'time', value: row.milliseconds }));
  return () => card('speed', 'Time to apply each batch of updates',
    columnChart(points.map((point) => point.label), points, (value) => `${amount(value)} ms`, 'No update has come since the server started.'),
    help(`The API calls a batch’s number its epoch. The last one is ${whole(epoch)}.`));
}

/** @type {import('../app.js').Page} */
export const overview = ({ address }) => async (status) => {
  const [hasRatings, hasEvents] = [status.ratings > 0, status.events > 0];
  if (!hasRatings && !hasEvents) return () => [heading('Overview'), status.titles > 0 && figures([['Titles', whole(status.titles)]]), welcome()];

  const days = status.timed ? (await get('/v1/days')).rows : [];
  const types = [...new Set(days.flatMap((row) => row.type ?? []))].sort();
  const cards = await Promise.all([
    hasEvents && bestSellersCard(address, types),
    status.timed && trendingCard(),
    status.timed && rankerCard(),
    hasRatings && ratingCards(status),
    speedCard(),
  ]);
  return () => [
    heading('Overview'),
    figures([hasRatings && ['Ratings', whole(status.ratings)], hasEvents && ['Events', whole(status.events)], ['Titles', whole(status.titles)], ['Users', whole(status.users)]]),
    status.timed && daysCard(days),
    grid(cards.map((describe) => describe && describe())),
  ];
};
