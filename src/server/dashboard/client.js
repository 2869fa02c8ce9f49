// Requests to the service, typed by its OpenAPI document.

/** @import { components, paths } from './openapi.js' */
/** @typedef {components['schemas']} Schemas */
/** @typedef {Schemas['StatusRow']} Status */
/** @typedef {Schemas['Update']} Update */
/** @typedef {{ title_id: string, title: string | null }} Titled */
/** @typedef {{ [P in keyof paths]: paths[P]['get'] extends { responses: { 200: { content: { 'application/json': infer A } } } } ? A : never }} Answers */
/** @typedef {{ [P in keyof paths]: paths[P]['get'] extends { parameters: { query?: infer Q } } ? NonNullable<Q> : never }} Queries */

const READ_MILLISECONDS = 60_000;
const WRITE_MILLISECONDS = 5000;

/** The server's own answer that it did not do something. Any other failure leaves that unknown. */
export class Refusal extends Error {}

/** @param {unknown} error */
export const causeOf = (error) => (error instanceof Error ? error.message : String(error));

/** @param {string} target @param {RequestInit} options @param {number} milliseconds */
async function request(target, options, milliseconds) {
  // This header shows that the page is the server's own, also behind a proxy that changes the host.
  const headers = { ...options.headers, 'X-Requested-With': 'reelflow' };
  let response, body;
  try {
    // A page that was opened with a token in its address cannot fetch relative to that address.
    response = await fetch(location.origin + target, { ...options, headers, signal: AbortSignal.timeout(milliseconds) });
    body = await response.json();
  } catch {
    throw new Error('The server does not answer.');
  }
  if (response.ok) return body;
  throw new (response.status < 500 || response.status === 507 ? Refusal : Error)(body.detail);
}

/**
 * @template {keyof paths} P
 * @param {P} path @param {Queries[P] | { [name: `var.${string}`]: string }} [query]
 * @param {{ id?: string, milliseconds?: number }} [more] @returns {Promise<Answers[P]>}
 */
export function get(path, query, { id = '', milliseconds = READ_MILLISECONDS } = {}) {
  const given = Object.entries(query ?? {}).filter(([, value]) => value != null && value !== '');
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)]));
  return request(`${path.replace('{id}', encodeURIComponent(id))}?${search}`, {}, milliseconds);
}

/** As one parameter. @param {Iterable<string>} ids */
export const listed = (ids) => [...new Set(ids)].map((id) => id.replaceAll(',', '\\,')).join(',');

/**
 * Gives a function that sends this batch. However often that is called, the batch is applied once.
 * @param {Update[]} updates @returns {() => Promise<Schemas['Applied']>}
 */
export function batch(updates) {
  const headers = { 'Content-Type': 'application/json', 'Idempotency-Key': crypto.getRandomValues(new Uint32Array(4)).join('-') };
  return () => request('/v1/updates', { method: 'POST', headers, body: JSON.stringify(updates) }, WRITE_MILLISECONDS);
}
