// Keeps a page up to date while its tab is in view. A hidden tab holds no connection, since a
// browser allows only six to one server.

import { request } from './api.js';

const POLL_MS = 2000;
const SHORTEST_REST_MS = 500;

/**
 * Draws a page now and every few seconds. A failure of the first drawing is the caller's.
 *
 * @param {import('./types.js').Visit} visit
 * @param {() => Promise<void>} draw
 */
export async function poll({ signal, report }, draw) {
  await draw();
  const repeat = async () => {
    await rest(POLL_MS);
    for (; !signal.aborted; await rest(POLL_MS)) {
      if (!document.hidden) await draw().then(() => report(), report);
    }
  };
  void repeat();
}

/**
 * Draws whenever a violation meets the filter, and whenever the watch connects, which covers all
 * that happened while it was not connected.
 *
 * @param {Pick<import('./types.js').Visit, 'signal' | 'report'>} visit
 * @param {import('./types.js').Query} filter
 * @param {() => Promise<void>} draw
 */
export async function follow({ signal, report }, filter, draw) {
  while (!signal.aborted) {
    const connection = new AbortController();
    const scope = AbortSignal.any([signal, connection.signal]);
    document.addEventListener('visibilitychange', () => connection.abort(), { signal: scope });
    try {
      if (!document.hidden) await watch(filter, scope, () => draw().then(() => report()));
    } catch (error) {
      if (!scope.aborted) report(error);
    }
    connection.abort();
    await rest(POLL_MS / 2);
  }
}

/**
 * @param {import('./types.js').Query} filter
 * @param {AbortSignal} signal
 * @param {() => Promise<void>} draw
 */
async function watch(filter, signal, draw) {
  const { body } = await request('violations/watch', filter, signal);
  const reader = body?.getReader();
  let bytes = 0;
  for (let read = await reader?.read(); read?.value; read = await reader?.read()) {
    // What arrives is only a signal; a lone line feed just keeps the connection alive.
    if (read.value.length > 1) {
      const start = performance.now();
      await draw();
      // However many violations come, a console keeps the server busy a quarter of the time at most.
      await rest(Math.max(SHORTEST_REST_MS, 3 * (performance.now() - start)));
    }
    // In a flood, connecting anew is cheaper than reading the backlog.
    bytes += read.value.length;
    if (bytes > 1 << 16) return;
  }
}

/** @param {number} milliseconds */
function rest(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
