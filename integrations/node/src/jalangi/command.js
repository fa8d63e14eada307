#!/usr/bin/env node
'use strict';
// `tracewarden-jalangi`: its arguments, its session and its exit status.

const { randomBytes } = require('node:crypto');
const fs = require('node:fs');
const path = require('node:path');
const { parseArgs } = require('node:util');
const { flushOnExit } = require('../events/sink');
const { tell } = require('../gateway/report');
const { GatewaySink } = require('../gateway/sink');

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
 * Runs `action` after every `exit` listener, those that the program adds later included.
 * @param {() => void} action
 */
function afterExitListeners(action) {
  const { emit } = process;
  Reflect.set(process, 'emit', (/** @type {unknown[]} */ ...args) => {
    try {
      return Reflect.apply(emit, process, args);
    } finally {
      if (args[0] === 'exit') action();
    }
  });
}

/** @param {ReturnType<typeof readArguments>} options */
function main({ script, args, setup, server, token, session: named, 'fail-fast': failFast }) {
  const ownsSession = setup !== undefined && named === undefined;
  const session = named ?? (ownsSession ? `jalangi-${randomBytes(4).toString('hex')}` : 'default');
  const gateway = new GatewaySink({ server, token, session, setup });
  if (gateway.failed) process.exit(2);

  const sink = flushOnExit(gateway);
  let cutShort = false;
  afterExitListeners(() => {
    if (ownsSession && !cutShort) gateway.closeSession();
    const { violations, failed } = gateway;
    if (violations > 0)
      tell(`${violations} violation${violations === 1 ? '' : 's'} in session ${session}`);
    if (failed) tell('the rest of the run was not checked');
    if (failed || violations > 0) process.exitCode = failed ? 2 : 1;
  });

  // Babel and Jalangi are slow to load, so a mistake in the arguments is reported before them.
  require('./run').runProgram(script, args, {
    write(event) {
      if (cutShort) return;
      cutShort = Boolean(failFast) && (gateway.violations > 0 || gateway.failed);
      if (cutShort) process.exit();
      sink.write(event);
    },
  });
}

let options;
try {
  options = readArguments(process.argv.slice(2));
} catch (error) {
  tell(/** @type {Error} */ (error).message);
  process.exit(2);
}
main(options);
