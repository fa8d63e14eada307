'use strict';
// Finds where in the program a call comes from.

const { findSourceMap } = require('node:module');
const { dirname } = require('node:path');
const { fileURLToPath } = require('node:url');
const { isNativeError } = require('node:util').types;
const { runInNewContext } = require('node:vm');

/** @typedef {import('../events/recorder').Origin & { byLoader?: boolean }} Origin */
/** @typedef {'own' | 'loader' | 'node' | 'library' | 'program'} Owner */

const OWN_FILES = `${dirname(__dirname)}/`;
const MOST_FRAMES = 16;

/**
 * The Error of another context can be set up without touching the program's. It gives the frames
 * of an object from its own context.
 * @type {[ErrorConstructor, new () => { stack: NodeJS.CallSite[] }]}
 */
const [Tracer, Holder] = runInNewContext('[Error, Object]');
/** @type {(error: Error, frames: NodeJS.CallSite[]) => unknown} */
Tracer.prepareStackTrace = (_, frames) => frames;

/** @type {Map<string, { owner: Owner, path: string, map?: import('node:module').SourceMap }>} */
const files = new Map();

/** @param {string} file */
function describeFile(file) {
  let known = files.get(file);
  if (!known) {
    const owner = ownerOf(file);
    const map = owner === 'program' ? findSourceMap(file) : undefined;
    files.set(file, (known = { owner, path: asPath(file), map }));
  }
  return known;
}

/**
 * @param {string} file
 * @returns {Owner}
 */
function ownerOf(file) {
  // util.promisify only passes on its caller's call.
  if (file.startsWith(OWN_FILES) || file === 'node:internal/util') return 'own';
  if (file.startsWith('node:internal/modules/')) return 'loader';
  if (file.startsWith('node:')) return 'node';
  return file.includes('/node_modules/') ? 'library' : 'program';
}

/** @param {string} file */
function asPath(file) {
  return file.startsWith('file:///') ? fileURLToPath(file) : file;
}

/** @param {NodeJS.CallSite} frame */
function siteOf(frame) {
  const { path, map } = describeFile(frame.getFileName() ?? '');
  const line = frame.getLineNumber() ?? 1;
  const column = frame.getColumnNumber() ?? 1;
  const entry = map?.findEntry(line - 1, column - 1);
  if (!entry || !('originalSource' in entry)) return `${path}:${line}:${column}`;
  return `${asPath(entry.originalSource)}:${entry.originalLine + 1}:${entry.originalColumn + 1}`;
}

/** Finds the origins of one function's calls. */
class OriginFinder {
  /** Each frame costs time, so only as many are read as the last call needed. */
  #frames = 1;
  #findsSites;

  /** @param {boolean} findsSites if false, only the nearest caller is looked at */
  constructor(findsSites) {
    this.#findsSites = findsSites;
  }

  /**
   * The site is the nearest frame of the program, or failing that of a library.
   * @param {Function} above the running function whose caller is sought
   * @returns {Origin}
   */
  find(above) {
    const holder = new Holder();
    Tracer.stackTraceLimit = this.#frames;
    Tracer.captureStackTrace(holder, above);
    const { stack } = holder;
    /** @type {Owner | undefined} */
    let caller;
    let nearest;
    let byLoader = false;
    let needed = MOST_FRAMES;
    for (let depth = 0; depth < stack.length; depth++) {
      const file = stack[depth].getFileName();
      const owner = file ? describeFile(file).owner : 'own';
      if (owner === 'own') continue;
      caller ??= owner;
      if (owner === 'library') nearest ??= stack[depth];
      if (owner === 'program') nearest = stack[depth];
      if (owner === 'program' || owner === 'loader' || !this.#findsSites) {
        byLoader = owner === 'loader' && !nearest;
        needed = depth + 1;
        break;
      }
    }
    const cutShort = needed > this.#frames && stack.length === this.#frames;
    this.#frames = needed;
    if (cutShort) return this.find(above);
    const internal = caller === 'node' || caller === 'loader';
    const site = nearest && this.#findsSites ? siteOf(nearest) : undefined;
    return { site, internal, byLoader };
  }
}

/**
 * Takes the preload's frames out of an error's stack.
 * @param {unknown} error
 */
function hideOwnFrames(error) {
  const stack = isNativeError(error) && error.stack;
  if (typeof stack !== 'string' || !stack.includes(OWN_FILES)) return;
  const lines = stack.split('\n').filter((line) => !line.includes(OWN_FILES));
  Reflect.set(/** @type {Error} */ (error), 'stack', lines.join('\n'));
}

module.exports = { OriginFinder, hideOwnFrames };
