'use strict';

/** Failures that pass with time. A numbered batch is safe to send again after any of them. */
const TRANSIENT = new Set(['unreachable', 'unavailable', 'rate_limited', 'quota_exceeded']);

/** Why an event got no verdict, or a call failed. A violation is never one of these. */
class TracewardenError extends Error {
  /**
   * @param {string} reason
   * @param {string} message
   * @param {{ retryAfterMs?: number | undefined, cause?: unknown }} [options]
   */
  constructor(reason, message, { retryAfterMs = 0, ...options } = {}) {
    super(message, options);
    this.name = 'TracewardenError';
    /** The server's `reason`, or `unreachable`, `bad_reply`, `buffer_full` or `closed`. */
    this.reason = reason;
    /** How long the server asked the caller to wait, or 0. */
    this.retryAfterMs = retryAfterMs;
  }

  /** Whether trying again later can succeed. */
  get transient() {
    return TRANSIENT.has(this.reason);
  }
}

module.exports = { TracewardenError };
