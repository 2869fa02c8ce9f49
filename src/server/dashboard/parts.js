// Building blocks of the pages. Data only ever becomes text nodes, never markup.

export function element(tag, attributes = {}, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith('on')) node.addEventListener(name.slice(2), value);
    else if (name === 'style') Object.assign(node.style, value);
    else if (value !== false && value != null) node.setAttribute(name, value);
  }
  node.append(...children.flat().filter((child) => child != null));
  return node;
}

export async function api(path, options) {
  // A page opened with a token in its address cannot fetch relative to that address.
  // The header shows that this is the server's own page, also behind a proxy that changes the host.
  const headers = { ...options?.headers, 'X-Requested-With': 'reelflow' };
  const response = await fetch(location.origin + path, { ...options, headers }).catch(() => {
    throw new Error('The server cannot be reached.');
  });
  const body = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(body.detail ?? `The server answered ${response.status}.`);
  return body;
}

export const rows = async (path) => (await api(path)).rows;
export const whole = (number) => number.toLocaleString('en');
export const average = (row) => (row.ratings ? row.average.toFixed(2) : '–');
export const empty = (text) => element('p', { class: 'empty' }, text);
export const card = (heading, ...content) => element('section', { class: 'card' }, element('h2', {}, heading), ...content);
export const note = (text) => element('small', {}, text);
export const link = (hash, text) => element('a', { href: hash, 'data-key': hash }, text);
export const titleLink = (row) => link(`#/titles/${encodeURIComponent(row.title_id)}`, row.title ?? `Title ${row.title_id}`);
export const userLink = (id) => link(`#/users/${encodeURIComponent(id)}`, `User ${id}`);
export const genreLink = (genre) => link(`#/titles?genres=${encodeURIComponent(genre)}`, genre);

export function showAlert(text) {
  Object.assign(document.getElementById('alert'), { textContent: text ?? '', hidden: !text });
}

export function figures(entries) {
  const figure = ([name, value]) =>
    element('div', {}, element('dt', {}, name), element('dd', { 'data-figure': name }, value));
  return element('dl', { class: 'figures' }, entries.map(figure));
}

// Each column is [heading, cell, class].
export function table(items, columns, ifEmpty) {
  if (!items.length) return empty(ifEmpty);
  const head = element('tr', {}, columns.map(([heading, , kind]) => element('th', { class: kind, scope: 'col' }, heading)));
  const line = (item) => element('tr', {}, columns.map(([, cell, kind]) => element('td', { class: kind }, cell(item))));
  return element('table', {}, element('thead', {}, head), element('tbody', {}, items.map(line)));
}

// Each point is [label, value]. About six of the labels stand under their bars.
export function columnChart(points, format, ifEmpty) {
  if (!points.length) return empty(ifEmpty);
  const [peakLabel, peak] = points.reduce((best, point) => (point[1] > best[1] ? point : best));
  const summary = `Highest: ${format(peak)} (${peakLabel})`;
  const every = Math.ceil(points.length / 6);
  const column = ([label, value], place) =>
    element('div', { title: `${label}: ${format(value)}`, style: { height: `${(100 * value) / peak}%` } },
      place % every === Math.floor(every / 2) ? element('span', {}, label) : null);
  return element('div', {},
    element('div', { class: 'columns', role: 'img', 'aria-label': summary }, points.map(column)),
    element('p', { class: 'muted' }, summary));
}

export function barChart(points, ifEmpty) {
  if (!points.length) return empty(ifEmpty);
  const peak = Math.max(1, ...points.map(([, value]) => value));
  const bar = ([label, value]) => [
    label,
    element('div', { style: { width: `${(100 * value) / peak}%` } }),
    element('span', { class: 'number muted' }, whole(value)),
  ];
  return element('div', { class: 'bars' }, points.flatMap(bar));
}

// Whole steps up the scale, or halves if an end of it is a half. A scale of more than 21 such steps gets 21 even ones.
function steps({ scale_low: low, scale_high: high }) {
  const step = Number.isInteger(low) && Number.isInteger(high) ? 1 : 0.5;
  const count = Math.max(1, Math.min(20, Math.round((high - low) / step)));
  return Array.from({ length: count + 1 }, (_, index) => Math.round(100 * (low + ((high - low) * index) / count)) / 100);
}

// `rate` gets the step that is pressed.
export function rater(row, status, rate, place) {
  const buttons = steps(status).map((value) =>
    element('button', {
      type: 'button',
      'aria-label': `Rate ${value}`,
      'aria-pressed': String(row.rating === value),
      'data-key': `${place}/${value}`,
      onclick: () => rate(row, value),
    }, String(value)));
  return element('span', { class: 'rater', role: 'group', 'aria-label': `Rate ${row.title ?? row.title_id}` }, buttons);
}
