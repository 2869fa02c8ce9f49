// A page's state is in its address, so that Back, a reload and a copied link all show the same.

/** @param {string[]} parts @param {Record<string, string | undefined>} [query] */
export function hashOf(parts, query = {}) {
  const search = new URLSearchParams(Object.entries(query).flatMap(([name, value]) => (value ? [[name, value]] : [])));
  return `#/${parts.map(encodeURIComponent).join('/')}${search.size ? `?${search}` : ''}`;
}

/** @param {string} text */
function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

export class Address {
  /** @param {() => void} onChange */
  constructor(onChange) {
    const [path, ...query] = location.hash.slice(2).split('?');
    const [section, id = ''] = path.split('/').map(decoded);
    this.section = section;
    this.id = id;
    this.path = `#/${path}`;
    this.query = new URLSearchParams(query.join('?'));
    this.onChange = onChange;
  }

  /** @param {string} name */
  text(name, otherwise = '') {
    return this.query.get(name) ?? otherwise;
  }

  /** @param {string} name */
  count(name) {
    return Math.max(0, Number.parseInt(this.text(name), 10) || 0);
  }

  /** The operator may have gone elsewhere while a request was under way. */
  isCurrent() {
    return location.hash.split('?')[0] === this.path;
  }

  /** It makes no new entry in the browser's history. Null removes a value. @param {Record<string, string | string[] | null>} values */
  set(values) {
    for (const [name, value] of Object.entries(values)) {
      this.query.delete(name);
      [value ?? []].flat().forEach((item) => this.query.append(name, item));
    }
    history.replaceState(history.state, '', this.query.size ? `${this.path}?${this.query}` : this.path);
    this.onChange();
  }
}
