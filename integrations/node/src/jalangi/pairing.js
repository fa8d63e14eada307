'use strict';
// Decides which calls have their callbacks paired with them. Pairing hands the callee a stand-in,
// so it is withheld where the callee would keep or compare the function and not call it.

const { original } = require('../events/callbacks');

const { toString } = Function.prototype;

/** The built-ins of the language that call a function argument. */
const CALLING_BUILT_INS = new Set(
  `Promise then catch finally every filter find findIndex findLast findLastIndex flatMap forEach from
   map reduce reduceRight replace replaceAll some sort toSorted`.split(/\s+/),
);
const INSPECTS = /^(assert|util)\b|^(emit|log|listenerCount)$/;
const ADDS_LISTENER = /^(on|once|subscribe|(add|prepend|watch|register)\w*)$/;
const REMOVES_LISTENER = /^(off|unsubscribe|(remove|unwatch|unregister)\w*)$/;

/** @type {WeakMap<Function, boolean>} */
const builtIns = new WeakMap();

/**
 * The latest stand-in for each listener, by its emitter and its event's name.
 * @type {WeakMap<object, WeakMap<Function, Map<string, Function>>>}
 */
const listeners = new WeakMap();

/** @param {Function} fn */
function isBuiltIn(fn) {
  let known = builtIns.get(fn);
  if (known === undefined) {
    // A bound function or a proxy prints as native code too, but with no name.
    known = /^function [^(]+\(\) \{ \[native code\] \}$/.test(toString.call(fn));
    builtIns.set(fn, known);
  }
  return known;
}

/**
 * @param {Function} callee a function from outside the program
 * @param {string} name
 */
function pairsCallbacks(callee, name) {
  if (isBuiltIn(callee)) return CALLING_BUILT_INS.has(name);
  return !INSPECTS.test(name) && !REMOVES_LISTENER.test(lastPart(name));
}

/**
 * Remembers the stand-in of a listener that is added, and puts it in the place of one that is
 * removed, so that the emitter finds it.
 * @param {string} name
 * @param {unknown} target
 * @param {unknown[]} args
 */
function keepListenerIdentity(name, target, args) {
  const index = args.findIndex((argument) => typeof argument === 'function');
  if (index < 0) return;
  const method = lastPart(name);
  const removes = REMOVES_LISTENER.test(method);
  if (!removes && !ADDS_LISTENER.test(method)) return;

  const given = /** @type {Function} */ (args[index]);
  const emitter = Object(target) === target ? /** @type {object} */ (target) : globalThis;
  const byListener = listeners.get(emitter) ?? new WeakMap();
  const byEvent = byListener.get(original(given)) ?? new Map();
  listeners.set(emitter, byListener.set(original(given), byEvent));
  const event = index > 0 && typeof args[0] === 'string' ? args[0] : '';
  // An EventTarget ignores a listener that it has already.
  if (removes || method === 'addEventListener') args[index] = byEvent.get(event) ?? given;
  if (removes) byEvent.delete(event);
  else byEvent.set(event, args[index]);
}

/** @param {string} name */
function lastPart(name) {
  return name.slice(name.lastIndexOf('.') + 1);
}

module.exports = { isBuiltIn, keepListenerIdentity, pairsCallbacks };
