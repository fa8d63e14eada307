'use strict';
// Wraps functions so that their calls are reported, unless the spec ignores them.

const { isClass } = require('../events/callbacks');
const { Ids } = require('../events/ids');
const { Recorder } = require('../events/recorder');
const { encodeValue } = require('../events/values');
const { OriginFinder, hideOwnFrames } = require('./origin');

/** @typedef {import('../events/recorder').Call} Call */
/** @typedef {import('../events/recorder').Wanted} Wanted */

/** @typedef {{ module: string, class?: string, name: string }} Identity */

/**
 * A function to watch.
 * @typedef {object} Extras
 * @property {string} module
 * @property {boolean} [always] wrapped even if none of its events is wanted, for `after`'s sake
 * @property {boolean} [needsCaller] whether specs rely on `internal`, even with call sites off
 * @property {(target: any) => boolean} [only] picks the receivers whose calls are reported
 * @property {(result: any, call: Call, target: any, args: any[]) => unknown} [after] gives the result
 * @typedef {import('../events/recorder').Callee & Extras} Subject
 */

const { apply, getPrototypeOf } = Reflect;

class Watcher {
  #channel;
  /** @type {Map<string, Wanted>} */
  #wanted = new Map();
  /** @type {WeakSet<Function>} */
  #wrappers = new WeakSet();
  /** Set while the preload's own code runs, which may use a module that the user has named. */
  #busy = false;

  /** @param {import('./channel').Channel} channel */
  constructor(channel) {
    this.#channel = channel;
    const write = (/** @type {string} */ event) => this.#unwatched(() => channel.write(event));
    this.recorder = new Recorder(
      { write },
      new Ids(() => this.#unwatched(() => channel.reserveIds())),
    );
  }

  /**
   * @template T
   * @param {() => T} work
   */
  #unwatched(work) {
    const wasBusy = this.#busy;
    this.#busy = true;
    try {
      return work();
    } finally {
      this.#busy = wasBusy;
    }
  }

  /**
   * Learns in one round trip which events of these functions can matter to the spec.
   * @param {Identity[]} functions
   */
  askAbout(functions) {
    const unknown = functions.filter((it) => !this.#wanted.has(keyOf(it)));
    if (unknown.length === 0) return;
    const answers = this.#unwatched(() => this.#channel.wanted(unknown));
    unknown.forEach((it, index) => this.#wanted.set(keyOf(it), answers[index]));
  }

  /** @param {Identity} identity */
  wanted(identity) {
    this.askAbout([identity]);
    return /** @type {Wanted} */ (this.#wanted.get(keyOf(identity)));
  }

  /**
   * What the recorder needs in order to report a function.
   * @template {Identity} T
   * @param {T} identity
   */
  callee(identity) {
    return { ...identity, wanted: this.wanted(identity) };
  }

  /**
   * Whether any event of any of these functions is wanted.
   * @param {Identity[]} functions
   */
  wants(...functions) {
    this.askAbout(functions);
    return functions.some((it) => Object.values(this.wanted(it)).includes(true));
  }

  /**
   * The wrapper is a proxy, so that it has the function's properties, symbols included.
   * @param {Function} fn
   * @param {Subject} subject
   * @returns {Function} `fn` itself if there is nothing to report
   */
  wrap(fn, subject) {
    const { only, after } = subject;
    if (this.#wrappers.has(fn) || !(subject.always || this.wants(subject))) return fn;
    const { recorder } = this;
    const callee = this.callee(subject);
    const { callSites } = this.#channel.plan;
    const findsOrigin = (callSites || subject.needsCaller) && this.wants(subject);
    const origins = findsOrigin ? new OriginFinder(callSites) : undefined;

    /** @type {(fn: Function, target: unknown, args: unknown[]) => unknown} */
    const intercept = (fn, target, args) => {
      if (this.#busy || only?.(target) === false) return apply(fn, target, args);
      const origin = origins && this.#unwatched(() => origins.find(intercept));
      // Loading the program is not something that the program does.
      if (origin?.byLoader) return apply(fn, target, args);
      const call = recorder.begin(callee, target, args, origin);
      const result = callee.wanted.func_post
        ? applyReportingError(fn, target, args, (error) => recorder.threw(call, error))
        : apply(fn, target, args);
      return recorder.returned(call, after ? after(result, call, target, args) : result);
    };
    const wrapper = new Proxy(fn, { apply: intercept });
    this.#wrappers.add(wrapper);
    return wrapper;
  }

  /**
   * Wraps a method in place. One that `holder` inherits is wrapped for `holder` alone.
   * @param {any} holder
   * @param {string | symbol} key
   * @param {Subject} subject
   */
  patch(holder, key, subject) {
    const fn = holder[key];
    if (typeof fn !== 'function') return;
    const wrapper = this.wrap(fn, subject);
    if (wrapper !== fn) Reflect.set(holder, key, wrapper);
  }

  /**
   * Wraps the public functions that an object has as plain properties of its own.
   * @param {object} holder
   * @param {(key: string) => Subject} describe
   */
  patchAll(holder, describe) {
    const keys = Object.getOwnPropertyNames(holder).filter((key) => {
      const value = Object.getOwnPropertyDescriptor(holder, key)?.value;
      const isPublic = key !== 'constructor' && !key.startsWith('_');
      return isPublic && typeof value === 'function' && !isClass(value);
    });
    this.patchEach(holder, keys, describe);
  }

  /**
   * @param {object} holder
   * @param {string[]} keys
   * @param {(key: string) => Subject} describe
   */
  patchEach(holder, keys, describe) {
    const subjects = keys.map(describe);
    this.askAbout(subjects);
    keys.forEach((key, index) => this.patch(holder, key, subjects[index]));
  }
}

/** @param {Identity} identity */
function keyOf(identity) {
  return `${identity.module}\n${identity.class ?? ''}\n${identity.name}`;
}

/**
 * @param {Function} fn
 * @param {unknown} target
 * @param {unknown[]} args
 * @param {(error: unknown) => void} report
 */
function applyReportingError(fn, target, args, report) {
  try {
    return apply(fn, target, args);
  } catch (error) {
    hideOwnFrames(error);
    report(error);
    // The marker keeps Node.js from quoting this line as the place of a crash.
    throw error; // node-do-not-add-exception-line
  }
}

/**
 * Sees what a class's instances emit. A listener would change their listener counts.
 * @param {object} prototype
 * @param {(string | symbol)[]} names
 * @param {(emitter: any, args: any[], emit: () => boolean, name: unknown) => boolean} around
 */
function aroundEmit(prototype, names, around) {
  const parent = /** @type {import('node:events')} */ (getPrototypeOf(prototype));
  Object.defineProperty(prototype, 'emit', {
    configurable: true,
    writable: true,
    /** @param {[string | symbol, ...unknown[]]} args */
    value: function emit(...args) {
      if (!names.includes(args[0])) return apply(parent.emit, this, args);
      return around(this, args.slice(1), () => apply(parent.emit, this, args), args[0]);
    },
  });
}

/**
 * The details of a method call that say what its receiver is.
 * @param {unknown} target
 */
function describeTarget(target) {
  return `,"target":${encodeValue(target)}`;
}

module.exports = { Watcher, aroundEmit, describeTarget };
