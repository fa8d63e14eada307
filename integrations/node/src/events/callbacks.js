'use strict';
// Stand-ins for a program's callbacks. Each belongs to one call, so a function that is passed
// twice reports two ids, and reports none when the program calls it directly.

const { dataProperty, functionName } = require('./values');

/** @type {WeakMap<object, Function>} */
const originals = new WeakMap();

/**
 * A proxy keeps the callback's name, length and properties, which libraries read.
 * @param {Function} callback
 * @param {(callback: Function, target: unknown, args: unknown[]) => unknown} apply
 * @returns {Function}
 */
function standIn(callback, apply) {
  const proxy = new Proxy(callback, { apply, get: exposeListener });
  originals.set(proxy, callback);
  return proxy;
}

/**
 * An EventEmitter removes a wrapped listener if the wrapper's `listener` is the one to remove.
 * @param {Function} callback
 * @param {string | symbol} key
 */
function exposeListener(callback, key) {
  const value = Reflect.get(callback, key);
  return key === 'listener' ? (value ?? callback) : value;
}

/**
 * @template T
 * @param {T} value
 * @returns {T} the program's own function if `value` stands in for one, and otherwise `value`
 */
function original(value) {
  if (typeof value !== 'function') return value;
  const inner = originals.get(value);
  return inner ? original(/** @type {T} */ (inner)) : value;
}

/**
 * Whether a function is for `new`, so that its identity matters more than its calls.
 * @param {Function} fn
 */
function isClass(fn) {
  const prototype = dataProperty(fn, 'prototype');
  if (!prototype) return false;
  const isSyntax = Object.getOwnPropertyDescriptor(fn, 'prototype')?.writable === false;
  return isSyntax || /^[A-Z]/.test(functionName(fn));
}

module.exports = { isClass, original, standIn };
