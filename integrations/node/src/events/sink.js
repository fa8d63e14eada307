'use strict';
// Where events go, and how a sink that buffers them is emptied before the process ends.

/**
 * @typedef {object} Sink
 * @property {(event: string) => void} write takes one event as JSON text, and keeps their order
 * @property {() => void} flush blocks until all that was written has been delivered
 */

/** @type {NodeJS.Signals[]} */
const FATAL_SIGNALS = ['SIGTERM', 'SIGINT', 'SIGHUP'];

/**
 * Flushes a sink when the program ends, calls `process.exit`, crashes or gets a fatal signal.
 * @param {Sink} sink
 * @returns {Sink} the sink to write to, which also delivers what later `exit` listeners do
 */
function flushOnExit(sink) {
  let exiting = false;
  process.on('exit', () => {
    exiting = true;
    sink.flush();
  });
  for (const signal of FATAL_SIGNALS) {
    const onSignal = () => {
      sink.flush();
      // Stepping aside leaves the signal to the program's own listeners, or else to its default.
      process.removeListener(signal, onSignal);
      if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
      else setImmediate(() => process.prependListener(signal, onSignal)).unref();
    };
    process.prependListener(signal, onSignal);
  }
  return {
    write(event) {
      sink.write(event);
      if (exiting) sink.flush();
    },
    flush: () => sink.flush(),
  };
}

module.exports = { flushOnExit };
