// A spec's text with some of its lines marked.

import { ApiError, get } from './api.js';
import { element } from './dom.js';
import { clip, note } from './parts.js';

/** A longer spec shows only this many lines around the first mark. */
const MOST_LINES = 1000;

/**
 * @param {{ spec: string, spec_version: number }} owner
 * @param {AbortSignal} signal
 * @returns {Promise<string | undefined>} Nothing if the spec has been deleted.
 */
export async function specText({ spec, spec_version: version }, signal) {
  try {
    return (await get(`specs/${encodeURIComponent(spec)}`, { version }, signal)).text;
  } catch (error) {
    if (error instanceof ApiError && error.reason === 'not_found') return undefined;
    throw error;
  }
}

/**
 * @param {string | undefined} text
 * @param {number[]} marked Line numbers from 1, the most relevant first.
 */
export function listing(text, marked) {
  if (text === undefined) return note('This version of the spec has been deleted.');
  const lines = text.trimEnd().split(/\r?\n/);
  const first = lines.length > MOST_LINES ? Math.max(0, (marked[0] ?? 0) - MOST_LINES / 2) : 0;
  const shown = lines.slice(first, first + MOST_LINES).map((line, index) => {
    const number = first + index + 1;
    const attributes = { 'data-line': String(number), class: number === marked[0] && 'first' };
    return element(marked.includes(number) ? 'mark' : 'span', attributes, clip(line, 2000));
  });
  return element('pre', { class: 'listing', tabindex: '0' }, shown);
}

/**
 * Scrolls a listing to its first mark, and leaves the page where it is.
 *
 * @param {HTMLElement} root
 */
export function revealMark(root) {
  const mark = root.querySelector('mark.first');
  if (!(mark instanceof HTMLElement) || !mark.parentElement) return;
  mark.parentElement.scrollTop = mark.offsetTop - mark.parentElement.clientHeight / 2;
}
