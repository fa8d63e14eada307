'use strict';
// The thread behind a gateway sink. It ends at its first failure.

const { parentPort, workerData } = require('node:worker_threads');
const { Client, TracewardenError } = require('../client');
const { describeViolation, tell } = require('./report');
const { Tally } = require('./tally');

const MOST_SHOWN = 10;

/** @type {import('./sink').GatewayOptions} */
const { setup, ...connection } = workerData.options;
const tally = new Tally(workerData.memory);

/** @param {unknown} error */
function fail(error) {
  const absent = error instanceof TracewardenError && error.reason === 'unreachable';
  const hint = absent ? '\nStart a server with `tracewarden-server`, or name another.' : '';
  try {
    tell(`${error instanceof Error ? error.message : error}${hint}`);
  } finally {
    tally.fail();
    process.exit();
  }
}
process.on('uncaughtException', fail);

// The sink bounds what is buffered.
const client = new Client({ ...connection, maxBufferedBytes: Infinity });

/** @param {import('../client').Violation | undefined} violation */
function violated(violation) {
  tally.violated();
  if (violation && tally.violations <= MOST_SHOWN) tell(describeViolation(violation));
}

/** @param {import('./sink').Request} request */
async function serve(request) {
  if (typeof request === 'string') {
    const { verdict, violation } = await client.send(request);
    if (verdict === 'violated') violated(violation);
  } else if (request.command === 'connect') {
    // A server that is absent at the start is a mistake to report, not an outage to wait out.
    const probe = new Client({ ...connection, retryMs: 0 });
    await (setup ? probe.ensureSession(setup) : probe.check());
  } else {
    const violation = await client.closeSession();
    if (violation) violated(violation);
  }
}

parentPort?.on('message', (request) => serve(request).then(() => tally.answered(), fail));
