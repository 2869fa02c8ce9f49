// Chooses the page from the address, and redraws it whenever an epoch passes.

import * as pages from './pages.js';
import { element, empty, showAlert } from './parts.js';

const REDRAW_MILLISECONDS = 300;
const main = document.querySelector('main');
let redraw;

// Replaces what `body` shows, and gives the keyboard's focus back to the control that had it.
function replace(body, focusKey, content) {
  body.replaceChildren(...content);
  [...body.querySelectorAll('[data-key]')].find((node) => node.dataset.key === focusKey)?.focus({ preventScroll: true });
}

function open() {
  const [path, query] = location.hash.slice(2).split('?');
  const [section, id] = path.split('/');
  const [heading, body] = [element('h1'), element('div', {}, empty('Loading…'))];
  let [asked, shown, focusKey] = [0, 0, undefined];
  const rename = (name) => {
    heading.textContent = name;
    document.title = `${name} · reelflow`;
  };
  const drawPage = async () => {
    const turn = ++asked;
    focusKey = document.activeElement?.dataset.key ?? focusKey;
    try {
      const content = await page.draw();
      if (turn < shown || !body.isConnected) return;
      shown = turn;
      replace(body, document.activeElement === document.body ? focusKey : document.activeElement.dataset.key, content);
      focusKey = undefined;
      showAlert();
    } catch (error) {
      if (shown) showAlert(error.message);
      else body.replaceChildren(empty(error.message));
    }
  };
  const kind = { titles: id ? pages.title : pages.titles, users: id ? pages.user : pages.users, visitor: pages.visitor }[section];
  const page = (typeof kind === 'function' ? kind : pages.overview)({
    id: id && decodeURIComponent(id), query: new URLSearchParams(query), rename, redraw: drawPage,
  });
  rename(page.name);
  for (const tab of document.querySelectorAll('nav a')) {
    if (tab.hash === `#/${section}`) tab.setAttribute('aria-current', 'page');
    else tab.removeAttribute('aria-current');
  }
  showAlert();
  main.replaceChildren(heading, ...page.frame, body);
  redraw = drawPage;
  drawPage();
}

function listen() {
  const live = document.getElementById('live');
  const events = new EventSource(`${location.origin}/v1/changes?views=`);
  let [isWaiting, wasLost] = [false, false];
  const soon = () => {
    if (isWaiting) return;
    isWaiting = true;
    setTimeout(() => { isWaiting = false; redraw(); }, REDRAW_MILLISECONDS);
  };
  events.onopen = () => {
    Object.assign(live, { className: 'connected', textContent: 'Live' });
    if (wasLost) soon();
  };
  events.onerror = () => {
    wasLost = true;
    Object.assign(live, { className: '', textContent: 'Reconnecting…' });
    if (events.readyState === EventSource.CLOSED) setTimeout(listen, 3000);
  };
  events.onmessage = soon;
  events.addEventListener('reset', soon);
}

const root = document.documentElement;
root.dataset.theme = localStorage.getItem('theme') ?? '';
document.getElementById('theme').addEventListener('click', () => {
  const isDark = root.dataset.theme ? root.dataset.theme === 'dark' : matchMedia('(prefers-color-scheme: dark)').matches;
  root.dataset.theme = isDark ? 'light' : 'dark';
  localStorage.setItem('theme', root.dataset.theme);
});
addEventListener('hashchange', () => { open(); main.focus({ preventScroll: true }); scrollTo(0, 0); });
open();
listen();
