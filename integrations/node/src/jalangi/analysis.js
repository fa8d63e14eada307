'use strict';
// The Jalangi2 analysis. Jalangi sees a library's function only at the call, a callback only from
// within, and the program's other functions both ways. This reports each exactly once.

const { EVERYTHING, Recorder } = require('../events/recorder');
const { perform, writtenCall } = require('./invocation');
const { markOf, writtenName } = require('./marks');
const { Names } = require('./names');
const { isBuiltIn, keepListenerIdentity, pairsCallbacks } = require('./pairing');

const CALLS_ONLY = { ...EVERYTHING, cb_pre: false, cb_post: false };

/** @typedef {import('../events/recorder').Call} Call */

/** Remembers that the function about to be entered has been reported from outside. */
class AnnouncingRecorder extends Recorder {
  announced = false;

  /**
   * @template T
   * @param {boolean} announced
   * @param {() => T} body
   */
  run(announced, body) {
    const before = this.announced;
    this.announced = announced;
    try {
      return body();
    } finally {
      this.announced = before;
    }
  }

  /** @type {Recorder['callBack']} */
  callBack(call, callback, body) {
    const named = { ...callback, name: writtenName(callback.name) };
    return super.callBack(call, named, () => this.run(true, body));
  }
}

/** Its public methods are the callbacks that Jalangi calls, with Jalangi's parameters. */
class Analysis {
  #recorder;
  #names = new Names();
  /** @type {WeakSet<Function>} */
  #ownFunctions = new WeakSet();
  /**
   * The instrumented functions that are running. One has a `call` if it was reported from within.
   * @type {{ target: unknown, args: ArrayLike<unknown>, call?: Call }[]}
   */
  #stack = [];

  /** @param {import('../events/recorder').Sink} sink */
  constructor(sink) {
    this.#recorder = new AnnouncingRecorder(sink);
  }

  /**
   * Puts a reporting function in the callee's place, since Jalangi has no callback for a call
   * that throws.
   * @param {number} _iid
   * @param {Function} callee
   * @param {unknown} base
   * @param {ArrayLike<unknown>} args
   * @param {boolean} isConstructor
   * @param {boolean} isMethod
   */
  invokeFunPre(_iid, callee, base, args, isConstructor, isMethod) {
    const target = isMethod && !isConstructor ? base : undefined;
    const newTarget = isConstructor ? callee : undefined;
    const written = writtenCall({ callee, target, args: Array.from(args), newTarget });
    if (!written) return { f: callee, base: target, args, skip: false };
    const report = () => this.#reportCall(written);
    // Unlike an arrow, this can follow `new`.
    const f = function () {
      return report();
    };
    return { f, base: undefined, args: [], skip: false };
  }

  /**
   * @param {number} _iid
   * @param {Function} callee
   * @param {unknown} _base
   * @param {ArrayLike<unknown>} args
   * @param {unknown} result
   */
  invokeFun(_iid, callee, _base, args, result) {
    if (args.length > 0) this.#names.noteResult(callee, args[0], result);
  }

  /**
   * @param {number} _iid
   * @param {unknown} base
   * @param {unknown} key
   * @param {unknown} value
   * @param {boolean} _isComputed
   * @param {boolean} _isOpAssign
   * @param {boolean} isMethodCall
   */
  getField(_iid, base, key, value, _isComputed, _isOpAssign, isMethodCall) {
    this.#names.noteRead(base, key, value, isMethodCall);
  }

  /**
   * @param {number} _iid
   * @param {null} _callee
   * @param {unknown} target
   * @param {ArrayLike<unknown>} args
   */
  functionEnter(_iid, _callee, target, args) {
    this.#stack.push({ target, args });
  }

  /**
   * Sees each function of the program as it is made, and the mark that starts its body.
   * @param {number} _iid
   * @param {unknown} value
   */
  literal(_iid, value) {
    if (typeof value === 'function') this.#ownFunctions.add(value);
    const { name, site } = markOf(value) ?? {};
    const frame = this.#stack.at(-1);
    if (name === undefined || !frame) return;
    if (this.#recorder.announced) {
      this.#recorder.announced = false;
    } else {
      const callee = { name, wanted: CALLS_ONLY };
      frame.call = this.#recorder.begin(callee, frame.target, Array.from(frame.args), { site });
    }
  }

  /**
   * @param {number} _iid
   * @param {unknown} result
   * @param {{ exception: unknown } | undefined} thrown
   */
  functionExit(_iid, result, thrown) {
    const call = this.#stack.pop()?.call;
    if (call && thrown) this.#recorder.threw(call, thrown.exception);
    else if (call) this.#recorder.returned(call, result);
  }

  /** @param {import('./invocation').Invocation & { site: string }} invocation */
  #reportCall(invocation) {
    const { callee, target, args, site } = invocation;
    if (typeof callee !== 'function')
      throw new TypeError(`what is called at ${site} is not a function`);
    const name = this.#names.of(invocation);
    const isOwn = this.#ownFunctions.has(callee);
    const keepsCallbacks = isOwn || !pairsCallbacks(callee, name);
    const call = this.#recorder.begin({ name, keepsCallbacks }, target, args, { site });
    if (!isOwn) keepListenerIdentity(name, target, args);

    let result;
    try {
      result = this.#recorder.run(isOwn, () => perform(invocation));
    } catch (error) {
      this.#recorder.threw(call, error);
      throw error;
    }
    this.#names.noteResult(callee, args[0], result);
    // Watching a promise replaces it, so one that is merely passed along is left alone.
    const startsWork = !isOwn && !isBuiltIn(callee);
    return this.#recorder.returned(startsWork ? call : { ...call, wanted: CALLS_ONLY }, result);
  }
}

module.exports = { Analysis };
