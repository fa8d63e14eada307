'use strict';
// Has a server's session judge the events, and tells of violations and failures as they come.

const { Client, TracewardenError } = require('../client');
const { describeViolation, tell } = require('./report');

const MOST_SHOWN = 10;

class Judge {
  #connection;
  #client;
  violations = 0;
  /** Whether an event got no verdict. Later ones are then dropped, since the trace has a hole. */
  failed = false;

  /** @param {import('../client').ClientOptions} connection */
  constructor(connection) {
    this.#connection = connection;
    this.#client = new Client(connection);
  }

  /**
   * Fails unless the session takes events.
   * @param {import('../client').SessionSetup} [setup] creates the session unless it exists
   */
  connect(setup) {
    // A server that is absent at the start is a mistake to report, not an outage to wait out.
    const probe = new Client({ ...this.#connection, retryMs: 0 });
    return this.#attempt(() => (setup ? probe.ensureSession(setup) : probe.check()));
  }

  /** @param {string[]} events */
  send(events) {
    const judge = async (/** @type {string} */ event) => {
      const { verdict, violation } = await this.#client.send(event);
      if (verdict === 'violated') this.#violated(violation);
    };
    return this.#attempt(() => Promise.all(events.map(judge)));
  }

  /** Ends the session's trace. One that may not end counts as a violation. */
  closeSession() {
    return this.#attempt(async () => {
      const violation = await this.#client.closeSession();
      if (violation) this.#violated(violation);
    });
  }

  /** @param {import('../client').Violation | undefined} violation */
  #violated(violation) {
    this.violations += 1;
    if (violation && this.violations <= MOST_SHOWN) tell(describeViolation(violation));
  }

  /** @param {() => Promise<unknown>} work */
  async #attempt(work) {
    if (this.failed) return;
    try {
      await work();
    } catch (error) {
      if (!(error instanceof TracewardenError)) throw error;
      const hint = '\nStart a server with `tracewarden-server`, or name another.';
      tell(`${error.message}${error.reason === 'unreachable' ? hint : ''}`);
      this.failed = true;
    }
  }
}

module.exports = { Judge };
