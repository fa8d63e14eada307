'use strict';
// Finds the call that the programmer meant behind `call`, `apply`, `bind` and `Reflect`.

const { markOf } = require('./marks');

const { apply, bind, call } = Function.prototype;

/**
 * @typedef {object} Invocation
 * @property {Function} callee
 * @property {unknown} target
 * @property {unknown[]} args
 * @property {Function} [newTarget] set for `new`
 */

/** @type {WeakMap<Function, Invocation>} */
const boundFunctions = new WeakMap();

/**
 * @param {Invocation} outer
 * @returns {(Invocation & { site: string }) | undefined} nothing if Babel added this call
 */
function writtenCall(outer) {
  let site;
  let invocation = outer;
  for (;;) {
    if (!site && (site = markOf(invocation.args.at(-1))?.site)) invocation.args.pop();
    const inner = unwrap(invocation);
    if (!inner) return site ? { ...invocation, site } : undefined;
    invocation = inner;
  }
}

/**
 * @param {Invocation} invocation
 * @returns {Invocation | undefined}
 */
function unwrap({ callee, target, args, newTarget }) {
  const bound = boundFunctions.get(callee);
  if (bound) {
    const inner = { ...bound, args: [...bound.args, ...args] };
    if (!newTarget) return inner;
    return {
      ...inner,
      target: undefined,
      newTarget: newTarget === callee ? bound.callee : newTarget,
    };
  }
  if (newTarget) return undefined;
  const [first, second, third] = args;
  if (typeof target === 'function') {
    if (callee === call) return { callee: target, target: first, args: args.slice(1) };
    if (callee === apply && isList(second))
      return { callee: target, target: first, args: Array.from(second) };
    if (callee === apply && second == null) return { callee: target, target: first, args: [] };
  }
  if (typeof first === 'function') {
    if (callee === Reflect.apply && isList(third))
      return { callee: first, target: second, args: Array.from(third) };
    if (callee === Reflect.construct && isList(second)) {
      const newTarget = /** @type {Function} */ (third ?? first);
      return { callee: first, target: undefined, args: Array.from(second), newTarget };
    }
  }
  return undefined;
}

/**
 * @param {unknown} value
 * @returns {value is ArrayLike<unknown>}
 */
function isList(value) {
  return Array.isArray(value) || Object.prototype.toString.call(value) === '[object Arguments]';
}

/**
 * @param {Invocation} invocation
 * @returns {unknown}
 */
function perform({ callee, target, args, newTarget }) {
  if (newTarget) return Reflect.construct(callee, args, newTarget);
  const result = Reflect.apply(callee, target, args);
  if (callee === bind) {
    const bound = {
      callee: /** @type {Function} */ (target),
      target: args[0],
      args: args.slice(1),
    };
    boundFunctions.set(/** @type {Function} */ (result), bound);
  }
  return result;
}

module.exports = { perform, writtenCall };
