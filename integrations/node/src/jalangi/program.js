'use strict';
// Runs the program in a process of its own. As under `tracewarden run`, each event is in a pipe
// before the program goes on, so none is lost however it ends, and its signals are left alone.

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { isatty } = require('node:tty');

/** @type {NodeJS.Signals[]} */
const PASSED_ON = ['SIGHUP', 'SIGINT', 'SIGTERM'];

class Program {
  #child;
  #pipe;

  /**
   * @param {string} script
   * @param {string[]} args
   */
  constructor(script, args) {
    const command = [...process.execArgv, require.resolve('./run'), script, ...args];
    this.#child = spawn(process.execPath, command, { stdio: [0, 1, 2, 'pipe'] });
    this.#pipe = /** @type {import('node:stream').Readable} */ (this.#child.stdio[3]);

    /** @param {NodeJS.Signals} signal */
    const passOn = (signal) => {
      // A terminal interrupts the whole process group, so the program has had its own.
      if (signal !== 'SIGINT' || !isatty(0)) this.#child.kill(signal);
    };
    for (const signal of PASSED_ON) process.on(signal, passOn);
    /** Its exit code, or the signal that stopped it. @type {Promise<number | NodeJS.Signals>} */
    this.ended = once(this.#child, 'exit').then(([code, signal]) => {
      for (const signal of PASSED_ON) process.off(signal, passOn);
      return signal ?? code;
    });
  }

  /** The events as JSON text, as many at a time as are at hand. A slow reader slows the program. */
  async *batches() {
    let rest = '';
    for await (const text of this.#pipe.setEncoding('utf8')) {
      const events = `${rest}${text}`.split('\n');
      rest = events.pop() ?? '';
      yield events;
    }
  }

  /** A program that ignores the signal stops at its next event. */
  stop() {
    this.#child.kill();
    this.#pipe.destroy();
  }
}

module.exports = { Program };
