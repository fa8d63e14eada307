'use strict';
// A sink that reports to a server's gateway. A worker thread runs the client, so that the program
// can block on it where no promise would settle any more, as in an `exit` listener.

const path = require('node:path');
const { Worker } = require('node:worker_threads');
const { Tally } = require('./tally');

/** A program that gets this far ahead of the server waits for it. */
const MOST_AHEAD_EVENTS = 4096;
const MOST_AHEAD_CHARACTERS = 16 << 20;

/**
 * @typedef {object} GatewayOptions
 * @property {string} session
 * @property {string} [server]
 * @property {string} [token]
 * @property {import('../client').SessionSetup} [setup] creates the session unless it exists
 */

/** @typedef {string | { command: 'connect' | 'close-session' }} Request an event, or a command */

/** Violations and failures are written to standard error as they become known. */
class GatewaySink {
  #tally = new Tally();
  #worker;
  #aheadEvents = 0;
  #aheadCharacters = 0;

  /**
   * Blocks until the session is known to take events. If it is not, `failed` is true.
   * @param {GatewayOptions} options
   */
  constructor(options) {
    this.#worker = new Worker(path.join(__dirname, 'worker.js'), {
      workerData: { options, memory: this.#tally.memory },
      // A preload must not load into the thread that delivers its events.
      execArgv: [],
      env: { ...process.env, NODE_OPTIONS: '' },
    });
    this.#worker.unref();
    this.#request({ command: 'connect' });
    this.flush();
  }

  /** How many violations the server has reported so far. */
  get violations() {
    return this.#tally.violations;
  }

  /** Whether an event got no verdict. Later ones are then dropped, since the trace has a hole. */
  get failed() {
    return this.#tally.failed;
  }

  /** @param {string} event */
  write(event) {
    this.#request(event);
    this.#aheadEvents += 1;
    this.#aheadCharacters += event.length;
    if (this.#aheadEvents === MOST_AHEAD_EVENTS || this.#aheadCharacters > MOST_AHEAD_CHARACTERS) {
      this.flush();
    }
  }

  flush() {
    this.#tally.awaitAnswers();
    this.#aheadEvents = this.#aheadCharacters = 0;
  }

  /** Ends the session's trace. One that may not end counts as a violation. */
  closeSession() {
    this.#request({ command: 'close-session' });
    this.flush();
  }

  /** @param {Request} request */
  #request(request) {
    if (this.failed) return;
    this.#tally.asked();
    this.#worker.postMessage(request);
  }
}

module.exports = { GatewaySink };
