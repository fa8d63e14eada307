#!/usr/bin/env node
'use strict';
// `tracewarden-jalangi`: its arguments, its session and its exit status.

const { randomBytes } = require('node:crypto');
const fs = require('node:fs');
const { constants } = require('node:os');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { Judge } = require('./judge');
const { Program } = require('./program');
const { tell } = require('./report');

const HELP = `Runs a Node.js program under Jalangi2, and reports every call to a Tracewarden server.

Usage: tracewarden-jalangi [OPTIONS] SCRIPT [ARGUMENTS]

  --spec SPEC     A .rml or .pl file, or the name of a library or pushed spec. Without
                  --session, the run gets a session of its own, which is closed at the end
  --session NAME  The session to feed; with --spec it is created if need be [default: default]
  --server URL    [env: TRACEWARDEN_SERVER] [default: http://127.0.0.1:7700]
  --token TOKEN   [env: TRACEWARDEN_TOKEN]
  --fail-fast     Stop the program once a violation is known, or it cannot be checked
  -h, --help

Exit status: 1 after a violation, 2 if the run could not be checked, and otherwise the program's.

Example: tracewarden-jalangi --spec fs-async app.js
`;

const OPTIONS = /** @type {const} */ ({
  spec: { type: 'string' },
  session: { type: 'string' },
  server: { type: 'string', default: process.env.TRACEWARDEN_SERVER ?? '' },
  token: { type: 'string', default: process.env.TRACEWARDEN_TOKEN ?? '' },
  'fail-fast': { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
});

/** @param {string[]} argv */
function readArguments(argv) {
  // What follows the script is the program's, whatever it looks like.
  const { tokens } = parseArgs({ args: argv, options: OPTIONS, strict: false, tokens: true });
  const end = tokens.find((token) => token.kind === 'positional')?.index ?? argv.length;
  const { values } = parseArgs({ args: argv.slice(0, end), options: OPTIONS });
  if (values.help) {
    process.stdout.write(HELP);
    process.exit(0);
  }
  const [script, ...args] = argv.slice(end);
  if (!script) throw new Error('name the script to run, or see --help');
  const setup = values.spec === undefined ? undefined : sessionSetup(values.spec);
  return { ...values, setup, script: findScript(script), args };
}

/** @param {string} script */
function findScript(script) {
  try {
    return require.resolve(path.resolve(script));
  } catch (cause) {
    throw new Error(`there is no script ${script}`, { cause });
  }
}

/**
 * @param {string} spec
 * @returns {import('../client').SessionSetup}
 */
function sessionSetup(spec) {
  const { name, ext } = path.parse(spec);
  if (!/^\.(rml|pl)$/i.test(ext)) return { spec };
  const bytes = fs.readFileSync(spec);
  const encoding = { fffe: 'utf-16le', feff: 'utf-16be' }[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  let specText;
  try {
    specText = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch (cause) {
    throw new Error(`${spec} is not in UTF-8 or UTF-16`, { cause });
  }
  const notation = ext.toLowerCase() === '.pl' ? 'prolog' : 'rml';
  return { spec: name.replace(/[^\w.-]+/g, '-').replace(/^[^a-z\d]+/i, ''), specText, notation };
}

/**
 * @param {ReturnType<typeof readArguments>} options
 * @returns {Promise<number | NodeJS.Signals>} how this process must end
 */
async function main({ script, args, setup, server, token, session: named, 'fail-fast': failFast }) {
  const ownsSession = setup !== undefined && named === undefined;
  const session = named ?? (ownsSession ? `jalangi-${randomBytes(4).toString('hex')}` : 'default');
  const judge = new Judge({ server, token, session });
  await judge.connect(setup);
  if (judge.failed) return 2;

  const program = new Program(script, args);
  let cutShort = false;
  for await (const events of program.batches()) {
    await judge.send(events);
    cutShort = Boolean(failFast) && (judge.failed || judge.violations > 0);
    if (!cutShort) continue;
    program.stop();
    break;
  }
  const status = await program.ended;
  // A program that was stopped had no chance to finish.
  if (ownsSession && !cutShort && typeof status === 'number') await judge.closeSession();

  const { violations, failed } = judge;
  if (violations > 0)
    tell(`${violations} violation${violations === 1 ? '' : 's'} in session ${session}`);
  if (failed) tell('the rest of the run was not checked');
  return failed ? 2 : violations > 0 ? 1 : status;
}

Promise.resolve(process.argv.slice(2))
  .then(readArguments)
  .then(main)
  .then(
    (status) => {
      process.exitCode = typeof status === 'number' ? status : 128 + constants.signals[status];
      if (typeof status === 'string') process.kill(process.pid, status);
    },
    (error) => {
      tell(error.message);
      process.exit(2);
    },
  );
