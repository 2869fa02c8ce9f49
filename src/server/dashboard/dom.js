// Pages describe what they show, and `render` changes only what differs. So a node lasts for as long as its key does, and with it a
// press, a selection or a word that is being composed. Data only ever becomes text nodes, never markup.

/** @typedef {{ [name: string]: unknown }} Properties */
/** @typedef {{ tag: string, properties: Properties, children: Content[] }} Description */
/** @typedef {Description | string | null | undefined | false} Item */
/** @typedef {Item | Contents} Content */
/** @typedef {Content[]} Contents */

/** @type {WeakMap<Node, { key: string, properties: Properties }>} */
const drawn = new WeakMap();

/**
 * Describes an element. Its `key` tells it from its siblings, and a property that starts with `on` is a handler.
 * @param {string} tag @param {Properties} properties @param {Content[]} children @returns {Description}
 */
export function element(tag, properties = {}, ...children) {
  return { tag, properties, children };
}

/** @param {Content} content @returns {(Description | string)[]} */
function flattened(content) {
  if (Array.isArray(content)) return content.flatMap(flattened);
  return content ? [content] : [];
}

/** @param {HTMLElement} node @param {Description} description @param {Properties} before */
function update(node, { properties, children }, before) {
  render(node, children);
  for (const name of Object.keys({ ...before, ...properties })) {
    const value = properties[name];
    if (name === 'key') continue;
    if (name.startsWith('on')) Reflect.set(node, name, value);
    else if (name === 'style') Object.assign(node.style, value);
    else if (name === 'value' && node.matches('input, select, textarea')) {
      if (node !== document.activeElement && Reflect.get(node, name) !== value) Reflect.set(node, name, value);
    } else if (value === false || value == null) node.removeAttribute(name);
    else if (value !== before[name]) node.setAttribute(name, String(value));
  }
}

/** Moving a node would take its focus, so the others move around that one. @param {Element} parent @param {Node[]} nodes */
function arrange(parent, nodes) {
  let next = parent.firstChild;
  for (const node of nodes) {
    if (node === next || node.contains(document.activeElement)) next = node.nextSibling;
    else parent.insertBefore(node, next);
  }
}

/** @param {Element} parent @param {Content} content */
export function render(parent, content) {
  const old = new Map([...parent.childNodes].map((node, place) => [drawn.get(node)?.key ?? place, node]));
  /** @type {Map<string, number>} */
  const counts = new Map();

  const nodes = flattened(content).map((item) => {
    const name = typeof item === 'string' ? '' : `${item.tag} ${item.properties.key ?? ''}`;
    counts.set(name, (counts.get(name) ?? 0) + 1);
    const key = `${counts.get(name)} ${name}`;
    const node = old.get(key) ?? (typeof item === 'string' ? new Text() : document.createElement(item.tag));
    old.delete(key);

    if (typeof item !== 'string') update(/** @type {HTMLElement} */ (node), item, drawn.get(node)?.properties ?? {});
    else if (node.nodeValue !== item) node.nodeValue = item;
    drawn.set(node, { key, properties: typeof item === 'string' ? {} : item.properties });
    return node;
  });

  old.forEach((node) => node.remove());
  arrange(parent, nodes);
}

/** One that index.html has. @param {string} selector */
export const part = (selector) => /** @type {HTMLElement} */ (document.querySelector(selector));
