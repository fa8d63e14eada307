'use strict';
// Single HTTP calls on one session. Nothing here retries or remembers.

const { TracewardenError } = require('./error');

const REQUEST_TIMEOUT_MS = 60_000;

/**
 * @typedef {object} SessionSetup
 * @property {string} [spec] The name of a pushed or library spec; with `specText`, the name to
 *   push that text under, which is the session's by default.
 * @property {string} [specText] The text of a spec.
 * @property {'rml' | 'prolog'} [notation] The language of `specText`: RML by default.
 * @property {'ordered' | 'exact'} [semantics] By default, the notation's own.
 * @property {boolean} [replace] If the session exists with another spec, start it afresh on this
 *   one and keep its history. Without it that is the error `already_exists`.
 */

/**
 * @typedef {import('./outcome').BatchReply & {
 *   reason?: string,
 *   message?: string,
 *   index?: number,
 *   retry_after_ms?: number,
 *   diagnostics?: { line: number, column: number, message: string, help: string }[],
 *   violation?: import('./outcome').Violation,
 *   halt?: boolean,
 *   semantics?: string,
 * }} Reply
 */

class Gateway {
  #server;
  #session;
  /** @type {Record<string, string>} */
  #headers;
  /** @type {Set<AbortController>} */
  #calls = new Set();

  /**
   * @param {string} server
   * @param {string} session
   * @param {string} [token]
   */
  constructor(server, session, token) {
    if (!session) throw new TypeError('a session name is required');
    if (token && !/^[\x20-\x7e]+$/.test(token.trim())) {
      throw new TypeError('the token has characters that no token has');
    }
    this.#server = baseUrl(server);
    this.#session = session;
    this.#headers = token ? { authorization: `Bearer ${token.trim()}` } : {};
  }

  /**
   * Posts a batch. The reply may hold both verdicts and a failure.
   *
   * @param {string[]} events Each the JSON text of one object.
   * @param {string} producer
   * @param {number} first
   */
  append(events, producer, first) {
    const query = new URLSearchParams({ producer, first_number: String(first) });
    return this.#post(`${this.#path()}/events?${query}`, `[${events.join(',')}]`);
  }

  async check() {
    const reply = await this.#post(`${this.#path()}/events`, '[]');
    if (reply.reason) throw errorOf(reply);
  }

  /** @param {SessionSetup} setup */
  async ensureSession({ spec, specText, notation, semantics, replace }) {
    const fields = { spec, spec_text: specText, notation, semantics };
    /** @param {object} [settings] */
    const create = (settings) => {
      const request = { name: this.#session, allow_existing: true, ...fields, ...settings };
      return this.#post('v1/sessions', JSON.stringify(request));
    };
    let reply = await create();
    if (reply.reason === 'already_exists') {
      // A setting that the caller left open is no reason to refuse the session, or to reset it.
      const old = await this.#call('GET', this.#path());
      if (old.reason) throw errorOf(old);
      reply = await create({ halt: old.halt, semantics: semantics ?? old.semantics });
    }
    if (reply.reason === 'already_exists' && replace) {
      reply = await this.#post(`${this.#path()}/reset`, JSON.stringify(fields));
    }
    if (reply.reason) throw errorOf(reply);
  }

  /** Ends the session's trace, and returns the violation if the trace could not end there. */
  async closeSession() {
    const reply = await this.#post(`${this.#path()}/close`, '{}');
    if (reply.reason) throw errorOf(reply);
    return reply.violation;
  }

  /** Gives up the calls in flight. */
  abandon() {
    for (const call of this.#calls) call.abort();
  }

  #path() {
    return `v1/sessions/${encodeURIComponent(this.#session)}`;
  }

  /**
   * @param {string} path
   * @param {string} body
   */
  #post(path, body) {
    return this.#call('POST', path, body);
  }

  /**
   * @param {'GET' | 'POST'} method
   * @param {string} path
   * @param {string} [body]
   * @returns {Promise<Reply>}
   */
  async #call(method, path, body) {
    const call = new AbortController();
    this.#calls.add(call);
    const deadline = setTimeout(() => call.abort(), REQUEST_TIMEOUT_MS);
    let response, text;
    try {
      response = await fetch(new URL(path, this.#server), {
        method,
        headers: { 'content-type': 'application/json', ...this.#headers },
        body,
        redirect: 'manual',
        signal: call.signal,
      });
      text = await response.text();
    } catch (cause) {
      const message = `cannot reach ${this.#server.origin} (${networkCause(cause)})`;
      throw new TracewardenError('unreachable', message, { cause });
    } finally {
      clearTimeout(deadline);
      this.#calls.delete(call);
    }
    const reply = /** @type {Reply | undefined} */ (parseObject(text));
    if (reply && (response.ok || reply.reason)) return reply;
    // A proxy speaks for a server that is down.
    const reason = response.status >= 500 || response.status === 429 ? 'unavailable' : 'bad_reply';
    const message = `${this.#server.origin} answered ${response.status}, and not as Tracewarden does`;
    throw new TracewardenError(reason, message);
  }
}

/** @param {Reply} reply */
function errorOf({ reason = 'bad_reply', message, diagnostics = [], retry_after_ms }) {
  const lines = diagnostics.map(
    (each) => `${each.line}:${each.column}: ${each.message}${each.help ? ` (${each.help})` : ''}`,
  );
  const text = [message ?? 'the reply lacks verdicts', ...lines].join('\n');
  return new TracewardenError(reason, text, { retryAfterMs: retry_after_ms });
}

/** @param {string} server */
function baseUrl(server) {
  const text = `${server.includes('://') ? '' : 'http://'}${server.trim().replace(/\/*$/, '/')}`;
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.username || url.password) {
    throw new TypeError('the server must be an http or https URL with no user name or password');
  }
  return url;
}

/** @param {unknown} error */
function networkCause(error) {
  const { name, message, cause } = /** @type {Error & { cause?: NodeJS.ErrnoException }} */ (error);
  return name === 'AbortError' ? 'no answer' : (cause?.code ?? cause?.message ?? message);
}

/**
 * @param {string} text
 * @returns {object | undefined} The object that the text spells, if it spells one.
 */
function parseObject(text) {
  try {
    const value = JSON.parse(text);
    return typeof value === 'object' && value !== null && !Array.isArray(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

module.exports = { Gateway, errorOf, parseObject };
