'use strict';
// The entry point of the program's process, which program.js starts. The program's own files are
// instrumented as they load; libraries are not.

const fs = require('node:fs');
const Module = require('node:module');
const { Analysis } = require('./analysis');
const { instrument, useAnalysis } = require('./instrument');
const { lower } = require('./lower');

// This is taken before the program can patch `fs`.
const { writeSync } = fs;

const EVENTS_FD = 3;
const OPT_OUT = '// JALANGI DO NOT INSTRUMENT';

/**
 * Node.js has no documented hook that can turn an ES module into CommonJS.
 * @typedef {object} Loader
 * @property {Record<string, (module: { _compile: Function }, filename: string) => void>} _extensions
 * @property {(request: string, parent: null, isMain: true) => unknown} _load
 */
const loader = /** @type {Loader} */ (/** @type {unknown} */ (Module));

/**
 * @param {string} script an absolute path with no links in it
 * @param {string[]} args
 */
function runProgram(script, args) {
  const loadPlain = loader._extensions['.js'];
  const ownPackages = [undefined, installedPackage(script)];
  loader._extensions['.js'] = (module, filename) => {
    const source =
      ownPackages.includes(installedPackage(filename)) && fs.readFileSync(filename, 'utf8');
    if (source === false || source.includes(OPT_OUT)) return loadPlain(module, filename);
    module._compile(instrument(lower(source, filename), filename), filename, 'commonjs');
  };
  // Without an entry of its own, the extension is refused before any loader is asked.
  loader._extensions['.mjs'] = loader._extensions['.js'];

  useAnalysis(new Analysis({ write }));
  process.argv = [process.argv[0], script, ...args];
  loader._load(script, null, true);
}

/**
 * @param {string} filename
 * @returns {string | undefined} the folder of the package under `node_modules` that has the file
 */
function installedPackage(filename) {
  return /.*[\\/]node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(filename)?.[0];
}

/** @param {string} event */
function write(event) {
  let rest = Buffer.from(`${event}\n`);
  while (rest.length > 0) {
    try {
      rest = rest.subarray(writeSync(EVENTS_FD, rest));
    } catch (error) {
      // The command has stopped the run, or has been killed.
      if (/** @type {NodeJS.ErrnoException} */ (error).code !== 'EINTR') process.exit(2);
    }
  }
}

runProgram(process.argv[2], process.argv.slice(3));
