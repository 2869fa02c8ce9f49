// Shows the page that the address names, and keeps it up to date.
//
// It asks for the status once a second, and loads the page again if that is of another epoch. A stream would hold one of the six
// connections that a browser allows to a server, and its silence could not be told from a server that hangs.

import { Address } from './address.js';
import { Refusal, causeOf, get } from './client.js';
import { element, part, render } from './dom.js';
import { sentence } from './format.js';
import { experiment } from './pages/experiment.js';
import { experiments } from './pages/experiments.js';
import { newExperiment } from './pages/new_experiment.js';
import { overview } from './pages/overview.js';
import { shelf } from './pages/shelf.js';
import { shelves } from './pages/shelves.js';
import { title } from './pages/title.js';
import { titles } from './pages/titles.js';
import { user } from './pages/user.js';
import { users } from './pages/users.js';
import { visitor } from './pages/visitor.js';
import { empty, warnings } from './parts.js';
import { releaseTables } from './table.js';

/** @import { Status } from './client.js' */
/** @import { Content } from './dom.js' */
/** @typedef {{ address: Address, mayWrite: boolean, redraw: () => void }} Context */
/** @typedef {(status: Status) => Promise<() => Content>} Load Fetches a page's data, and gives the function that describes it. */
/** @typedef {(context: Context) => Load} Page */

const POLL_MILLISECONDS = 1000;
const SILENCE_MILLISECONDS = 3000;
/** A training changes lists and makes no epoch. */
const OLDEST_MILLISECONDS = 10_000;
/** A page that is slow to load rests for so many times as long, so that watching it takes little of the server. */
const REST = 4;

/** For each section: its page, that of one item in it, and its tab. @type {Map<string, [Page, Page?, string?]>} */
const SECTIONS = new Map([
  ['titles', [titles, title]],
  ['users', [users, user]],
  ['visitor', [visitor]],
  ['shelves', [shelves, shelf]],
  ['new-shelf', [shelf, undefined, 'shelves']],
  ['experiments', [experiments, experiment]],
  ['new-experiment', [newExperiment, undefined, 'experiments']],
]);

const [main, live] = [part('main'), part('#live')];
const controls = () => [...main.querySelectorAll('a, button, input, select, textarea')];

class Screen {
  /** @type {Load | undefined} */
  load;
  /** @type {(() => Content) | undefined} */
  describe;
  /** @type {string[]} */
  troubles = [];
  isLoading = false;
  isStale = false;
  isAsked = false;
  epoch = -1;
  loadedAt = 0;
  restsUntil = 0;

  constructor() {
    this.address = new Address(() => {
      this.draw();
      this.reload({ isAsked: true });
    });
    const [ofAll = overview, ofOne = ofAll, tab = this.address.section] = SECTIONS.get(this.address.section) ?? [];
    this.page = this.address.id ? ofOne : ofAll;
    this.tab = tab;
    this.place = history.state?.place;
  }

  /** One load runs at a time. `isAsked` says that the operator wants other rows, even under the pointer. */
  async reload({ isAsked = false } = {}) {
    this.isAsked ||= isAsked;
    this.isStale = true;
    if (this.isLoading) return;
    this.isLoading = true;
    while (this.isStale && this === screen) {
      const [started, releases] = [performance.now(), this.isAsked];
      this.isStale = this.isAsked = false;
      await this.fetch();
      this.loadedAt = performance.now();
      this.restsUntil = this.loadedAt + Math.min(OLDEST_MILLISECONDS, REST * (this.loadedAt - started));
      if (releases) releaseTables();
      this.draw();
    }
    this.isLoading = false;
  }

  async fetch() {
    try {
      this.load ??= this.page({ address: this.address, mayWrite: (await get('/v1/access')).may_write, redraw: () => this.draw() });
      const { epoch, rows: [status] } = await get('/v1/status');
      this.epoch = epoch;
      this.describe = await this.load(status);
      this.troubles = status.postgres_state === 'stopped' ? [`following PostgreSQL has stopped: ${status.postgres_error}`] : [];
    } catch (error) {
      // The last data stays while the server is away, and the header says that it is.
      if (error instanceof Refusal || !this.describe) this.describe = () => empty(sentence(causeOf(error)));
      if (!(error instanceof Refusal)) this.epoch = -1;
    }
  }

  /** @param {number} epoch */
  follow(epoch) {
    const now = performance.now();
    if (!this.isLoading && now >= this.restsUntil && (epoch !== this.epoch || now > this.loadedAt + OLDEST_MILLISECONDS)) this.reload();
  }

  draw() {
    if (this !== screen) return;
    const [aimedAt, focused] = [main.querySelector(':is(a, button):hover'), document.activeElement];
    const [top, focusPlace] = [aimedAt?.getBoundingClientRect().top ?? 0, controls().findIndex((control) => control === focused)];

    render(main, element('div', { key: this.address.path }, warnings(this.troubles), this.describe?.() ?? empty('Loading…')));
    document.title = `${main.querySelector('h1')?.textContent ?? 'Dashboard'} · reelflow`;

    // What grows above the pointer must not push its target away. If the focused control is gone, its successor takes over.
    if (aimedAt?.isConnected) scrollBy(0, aimedAt.getBoundingClientRect().top - top);
    if (focusPlace >= 0 && !focused?.isConnected) focus(focusPlace);
    if (this.describe && this.place) {
      focus(this.place.focus);
      scrollTo(0, this.place.scroll);
      this.place = undefined;
    }
  }
}

/** @param {number} place */
function focus(place) {
  const control = controls().slice(0, place + 1).at(-1);
  if (control instanceof HTMLElement) control.focus({ preventScroll: true });
}

function rememberPlace() {
  const place = { scroll: scrollY, focus: controls().findIndex((control) => control === document.activeElement) };
  if (screen.describe) history.replaceState({ place }, '');
}

let screen = new Screen();

function show() {
  for (const tab of document.querySelectorAll('nav a')) tab.ariaCurrent = tab.getAttribute('href') === `#/${screen.tab}` ? 'page' : null;
  releaseTables();
  screen.draw();
  screen.reload();
}

/** @param {string} text */
function showConnection(text) {
  live.className = text === 'Live' ? 'connected' : '';
  render(live, text);
}

async function poll() {
  if (!document.hidden) {
    try {
      screen.follow((await get('/v1/status', undefined, { milliseconds: SILENCE_MILLISECONDS })).epoch);
      showConnection('Live');
    } catch {
      showConnection('Not answering');
    }
  }
  setTimeout(poll, POLL_MILLISECONDS);
}

addEventListener('hashchange', () => {
  main.focus({ preventScroll: true });
  screen = new Screen();
  show();
  scrollTo(0, 0);
});
addEventListener('saved', () => screen.reload());
addEventListener('scrollend', rememberPlace);
addEventListener('click', (event) => {
  const control = event.target instanceof Element && event.target.closest('a, button:not([data-repeats])');
  // By the second click of a double click, something else may be in that place.
  if (control && event.detail > 1) {
    event.preventDefault();
    event.stopPropagation();
  } else if (control instanceof HTMLAnchorElement) rememberPlace();
}, { capture: true });
for (const type of ['pointerover', 'pointerleave']) {
  document.documentElement.addEventListener(type, () => main.querySelector('[data-held]:not(:hover)') && screen.draw());
}

const root = document.documentElement;
root.dataset.theme = localStorage.getItem('theme') ?? '';
part('#theme').addEventListener('click', () => {
  const isDark = root.dataset.theme ? root.dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  root.dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem('theme', root.dataset.theme);
});

history.scrollRestoration = 'manual';
show();
poll();
