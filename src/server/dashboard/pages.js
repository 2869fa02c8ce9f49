// Each page returns what stays put (`frame`) and a function that fetches and draws the rest (`draw`).

import {
  api, average, barChart, card, columnChart, element, empty, figures, genreLink, note, rater, rows, showAlert, table,
  titleLink, userLink, whole,
} from './parts.js';

const PAGE = 25;
const titleColumns = [
  ['Title', (row) => [titleLink(row), row.keywords?.length ? note(row.keywords.slice(0, 8).join(' · ')) : null]],
  ['Ratings', (row) => whole(row.ratings), 'number'],
  ['Average', average, 'number'],
];
const field = (text, input, kind) => element('label', { class: kind }, text, input);
const grid = (...cards) => element('div', { class: 'grid' }, cards);
const status = async () => (await rows('/v1/status'))[0];
const search = (parameters) => api(`/v1/titles?${new URLSearchParams({ sort: 'ratings', ...parameters })}`);

function ratingAs(user, redraw) {
  return async (row, rating) => {
    const body = JSON.stringify([{ op: 'rate', user: user(), title: row.title_id, rating }]);
    try {
      await api('/v1/updates', { method: 'POST', headers: { 'Content-Type': 'application/json' }, body });
      await redraw();
    } catch (error) {
      showAlert(`The rating was not saved. ${error.message}`);
    }
  };
}

// Every year from the first to the last, unless a stray time would make that hundreds.
function ratingsByYear(years) {
  const counts = new Map(years.map((row) => [row.year, row.ratings]));
  const span = years.length ? years.at(-1).year - years[0].year + 1 : 0;
  const shown = span > 150 ? [...counts.keys()] : Array.from({ length: span }, (_, index) => years[0].year + index);
  return shown.map((year) => [String(year), counts.get(year) ?? 0]);
}

function trendingRow(trending) {
  const entry = (row) => element('li', {}, titleLink(row), note(whole(row.count)));
  return card('Trending', trending.length ? element('ol', { class: 'row' }, trending.map(entry)) : empty('Nothing has happened yet.'));
}

export function overview() {
  const draw = async () => {
    const [counts, genres, epochs] = await Promise.all([status(), rows('/v1/genres'), api('/v1/epochs')]);
    const needed = Math.max(1, Math.min(100, Math.floor(counts.ratings / 200)));
    const [trending, years, top] = await Promise.all([
      counts.timed ? rows('/v1/trending?k=6') : null,
      counts.timed ? rows('/v1/years') : [],
      rows(`/v1/popular?k=10&min_ratings=${needed}`),
    ]);
    const largest = genres.sort((left, right) => right.ratings - left.ratings).slice(0, 14);
    return [
      figures([['Ratings', whole(counts.ratings)], ['Events', whole(counts.events)], ['Titles', whole(counts.titles)],
        ['Users', whole(counts.users)], ['Epoch', whole(epochs.epoch)]]),
      ...(trending ? [trendingRow(trending)] : []),
      grid(
        card('Ratings by year', columnChart(ratingsByYear(years), whole,
          counts.timed ? 'No ratings yet. Send some to POST /v1/updates.' : 'These ratings have no times.')),
        card('Latest epochs: time in the dataflow',
          columnChart(epochs.rows.slice(-60).map((row) => [String(row.epoch), row.milliseconds]),
            (value) => `${value.toFixed(2)} ms`, 'No updates since the server started. Rate a title on a user’s page.')),
        card(`Top titles, with ${needed} or more ratings`, table(top, titleColumns, 'No title has enough ratings yet.')),
        card('Ratings by genre', barChart(largest.map((row) => [genreLink(row.genre), row.ratings]), 'No title has a genre.')),
      ),
    ];
  };
  return { name: 'Overview', frame: [], draw };
}

export function titles({ query, redraw }) {
  let offset = 0;
  const restart = () => {
    offset = 0;
    history.replaceState(null, '', `#/titles?${new URLSearchParams({ q: words.value, genres: genres.value })}`);
    redraw();
  };
  const words = element('input', { type: 'search', value: query.get('q'), oninput: restart });
  const genres = element('input', { type: 'search', value: query.get('genres'), oninput: restart });
  const turn = (text, by, isPossible) => element('button', {
    type: 'button', disabled: !isPossible, 'data-key': text, onclick: () => { offset += by; redraw(); },
  }, text);
  const draw = async () => {
    const found = await search({ q: words.value, genres: genres.value, limit: PAGE, offset });
    const pager = element('div', { class: 'pager' },
      element('span', { class: 'muted' }, `${offset + 1}–${offset + found.rows.length}`),
      turn('Previous', -PAGE, offset > 0), turn('Next', PAGE, offset + PAGE < found.total));
    return [card(`${whole(found.total)} found`, table(found.rows, titleColumns, 'No title matches.'), found.total > PAGE ? pager : null)];
  };
  const form = element('form', { role: 'search', onsubmit: (event) => event.preventDefault() },
    field('Name', words, 'wide'), field('Genres, with commas between', genres));
  return { name: 'Titles', frame: [form], draw };
}

export function title({ id, rename, redraw }) {
  const user = element('input', { value: localStorage.getItem('user') ?? 'guest', size: 10, 'data-key': 'user' });
  const draw = async () => {
    const path = `/v1/titles/${encodeURIComponent(id)}`;
    const [[row], related, similar, counts] =
      await Promise.all([rows(path), rows(`${path}/related`), rows(`${path}/similar`), status()]);
    rename(row.hidden ? `${row.title} (hidden)` : row.title);
    const alike = [...titleColumns, ['Alike', (other) => `${Math.round(100 * other.similarity)}%`, 'number']];
    return [
      element('p', { class: 'chips' }, row.keywords.slice(0, 60).map(genreLink)),
      figures([['Average', average(row)], ['Ratings', whole(row.ratings)], ['Released', String(row.year ?? '–')]]),
      card('Rate it', element('form', { onsubmit: (event) => event.preventDefault() },
        field('As user', user), rater(row, counts, ratingAs(() => user.value, redraw), 'title'))),
      grid(
        card('Related titles', table(related, [titleColumns[0]], 'Nothing is related to this title yet.')),
        card('Similar titles', table(similar, alike, 'No other title shares a keyword with this one.')),
      ),
    ];
  };
  return { name: `Title ${id}`, frame: [], draw };
}

export function users() {
  const id = element('input', { required: '', value: localStorage.getItem('user') });
  const open = (event) => {
    event.preventDefault();
    location.hash = `#/users/${encodeURIComponent(id.value.trim())}`;
  };
  const draw = async () => [card('Contrarians: they liked least what everyone loves', table(await rows('/v1/contrarians'), [
    ['User', (row) => userLink(row.user_id)], ['Their favourite', (row) => row.title], ['Rated', (row) => row.date, 'number'],
  ], 'Nobody has rated all of the five best-loved titles yet.'))];
  const form = element('form', { onsubmit: open }, field('User id, or a new one to start afresh', id), element('button', {}, 'Open'));
  return { name: 'Users', frame: [form], draw };
}

function reason(because) {
  if (because.startsWith('fallback: ')) return 'Among the most rated. A title you like makes this list yours.';
  if (because === 'trending') return 'Trending now';
  if (because === 'new') return 'New';
  return ['blend', 'sequence', 'ials'].includes(because) ? 'Fits your ratings as a whole' : `Because you liked ${because}`;
}

export function user({ id, redraw }) {
  localStorage.setItem('user', id);
  const path = `/v1/users/${encodeURIComponent(id)}`;
  const words = element('input', { type: 'search', 'data-key': 'words', oninput: redraw });
  const draw = async () => {
    const [counts, picks, ratings, events, found] = await Promise.all([
      status(), rows(`${path}/recommendations`), rows(`${path}/ratings`), rows(`${path}/events`),
      words.value.trim() ? search({ q: words.value, limit: 6 }) : null,
    ]);
    const given = new Map(ratings.map((row) => [row.title_id, row.rating]));
    const rate = (list, items) => ['Your rating', (row) =>
      rater({ ...row, rating: given.get(row.title_id) }, counts, ratingAs(() => id, redraw), `${list}/${items.indexOf(row)}`), 'number'];
    const latest = ratings.slice(-10).reverse();
    const when = (row) => (row.time == null ? '' : ` on ${new Date(1000 * row.time).toISOString().slice(0, 10)}`);
    const recommended = card('Recommended',
      table(picks, [['Title', (row) => [titleLink(row), note(reason(row.because))]], rate('picks', picks)], 'Nothing is left to recommend.'));
    recommended.id = 'recommended';
    return [grid(recommended, element('div', { class: 'stack' },
      card('Rate a title', field('Name', words), found && table(found.rows, [titleColumns[0], rate('found', found.rows)], 'No title matches.')),
      card(`Latest of ${whole(ratings.length)} ratings`,
        table(latest, [['Title', (row) => [titleLink(row), note(`${row.rating}${when(row)}`)]], rate('latest', latest)], 'No ratings yet.')),
      card(`Latest of ${whole(events.length)} events`, table(events.slice(-10).reverse(), [
        ['Title', (row) => [titleLink(row), note(`${row.type}${when(row)}`)]], ['Value', (row) => whole(row.value), 'number'],
      ], 'No events yet.'))))];
  };
  return { name: `User ${id}`, frame: [], draw };
}

// Somebody who is not signed in. What they pick stays in this page.
export function visitor({ redraw }) {
  let picked = [];
  const words = element('input', { type: 'search', 'data-key': 'words', oninput: redraw });
  const others = (row) => picked.filter((other) => other.title_id !== row.title_id);
  const action = (text, list, items, next) => ['', (row) => element('button', {
    type: 'button', 'aria-label': `${text} ${row.title}`, 'data-key': `${list}/${items.indexOf(row)}`,
    onclick: () => { picked = next(row); redraw(); },
  }, text), 'number'];
  const pick = (list, items) => action('Pick', list, items, (row) => [...others(row), row]);
  const draw = async () => {
    const [picks, found] = await Promise.all([
      rows(`/v1/recommendations?${new URLSearchParams({ liked: picked.map((row) => row.title_id) })}`),
      words.value.trim() ? search({ q: words.value, limit: 6 }) : null,
    ]);
    const recommended = card('Recommended',
      table(picks, [['Title', (row) => [titleLink(row), note(reason(row.because))]], pick('picks', picks)], 'Nothing is left to recommend.'));
    recommended.id = 'recommended';
    return [grid(recommended, element('div', { class: 'stack' },
      card('Pick a title', field('Name', words), found && table(found.rows, [titleColumns[0], pick('found', found.rows)], 'No title matches.')),
      card('Picked', table(picked, [['Title', titleLink], action('Remove', 'picked', picked, others)], 'Nothing yet. Nothing is stored.'))))];
  };
  return { name: 'Visitor', frame: [], draw };
}
