// A shelf's options as the fields of a form, and back. Whatever no field can show stays in "Other options", so nothing is lost.

/** @typedef {Record<string, unknown>} Options */
/** @typedef {Record<string, string>} Fields */

/** @type {[value: string, text: string][]} */
export const LISTS = [
  ['recommend', 'For you'],
  ['related', 'More like this, by what people did'],
  ['similar', 'More like this, by keywords'],
  ['together', 'Bought together'],
  ['recent', 'Recently seen'],
  ['trending', 'Trending'],
  ['activity', 'Best sellers'],
  ['newest', 'New arrivals'],
  ['popular', 'Highest rated'],
  ['rank', 'Your own titles, in the user’s order'],
];

/** @param {string} list */
export const listName = (list) => `${LISTS.find(([value]) => value === list)?.[1] ?? list} (${list})`;

/** @type {{ name: string, label: string, hint: string, kind: 'number' | 'text' | 'lines' }[]} */
export const RULES = [
  { name: 'k', label: 'Length', hint: 'How many titles it shows.', kind: 'number' },
  { name: 'filter', label: 'Filter', hint: 'Only titles that pass, as in: price <= 10 AND $country IN stock', kind: 'text' },
  { name: 'boost', label: 'Boosts', hint: 'One a line: a factor and a condition, as in 1.5:sale', kind: 'lines' },
  { name: 'pin', label: 'Pins', hint: 'One a line: a place and a condition, as in 2:added > now - 7d', kind: 'lines' },
  { name: 'distinct', label: 'One title for each', hint: 'One attribute a line, as in series, or brand:2 for two each.', kind: 'lines' },
  { name: 'diversity', label: 'Variety', hint: 'From 0 to 1. It moves a title down for being like those above it.', kind: 'number' },
];

/** @param {string} text */
export const linesOf = (text) => text.split('\n').map((line) => line.trim()).filter(Boolean);

/** @param {Options} options @returns {Fields} */
export function fieldsOf(options) {
  const others = { ...options };
  const fields = RULES.map(({ name, kind }) => {
    const items = [options[name] ?? []].flat();
    const fits = items.every((item) => ['string', 'number'].includes(typeof item) && !String(item).includes('\n'));
    if (!fits || (items.length > 1 && kind !== 'lines')) return [name, ''];
    delete others[name];
    return [name, items.join('\n')];
  });
  return { ...Object.fromEntries(fields), options: Object.keys(others).length ? JSON.stringify(others) : '' };
}

export const NO_OBJECT = 'this must be a JSON object, as in {"seen":"include"}';

/** @param {string} text @returns {Options | undefined} */
export function objectOf(text) {
  try {
    const value = JSON.parse(text.trim() || '{}');
    return value?.constructor === Object ? value : undefined;
  } catch {
    return undefined;
  }
}

/** A value that is no number is passed on as it is, for the service to say what is wrong. @param {Fields} fields */
export function optionsOf(fields) {
  const others = objectOf(fields.options);
  const given = RULES.filter(({ name }) => fields[name].trim()).map(({ name, kind }) => {
    const text = fields[name].trim();
    return [name, kind === 'lines' ? linesOf(text) : kind === 'number' && Number.isFinite(Number(text)) ? Number(text) : text];
  });
  return others && /** @type {Options} */ ({ ...Object.fromEntries(given), ...others });
}

/** The field that a refusal of the service is about, and its cause. @param {string} refusal @returns {[string, string]} */
export function placed(refusal) {
  const cause = refusal.replace(/^shelf ".*?"(: | (?=needs))/, '');
  const rule = RULES.find(({ name }) => cause.startsWith(`${name}: `));
  const lacking = /^needs the (\w+)/.exec(cause)?.[1];

  if (rule) return [rule.name, cause.slice(rule.name.length + 2)];
  if (lacking) return [lacking, 'give one to see this list'];
  if (/not in the catalogue|\$title/.test(cause)) return ['title', cause];
  if (/reads \$/.test(cause)) return ['vars', cause];
  return [cause.startsWith('the shelf') ? 'name' : 'options', cause];
}
