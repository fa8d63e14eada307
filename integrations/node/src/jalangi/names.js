'use strict';
// Names functions as events do: a library's exports qualified (`fs.write`), and all else bare.

const { dataProperty, functionName, isObject } = require('../events/values');
const { writtenName } = require('./marks');

class Names {
  /** @type {WeakMap<object, string>} */
  #namespaces = new WeakMap();
  /** @type {WeakMap<Function, string>} */
  #exports = new WeakMap();
  /** @type {WeakMap<Function, string>} */
  #methods = new WeakMap();

  /** @param {import('./invocation').Invocation} invocation */
  of({ callee, target }) {
    const method = target === undefined ? undefined : this.#methods.get(callee);
    const known = this.#exports.get(callee) ?? method;
    return known ?? writtenName(functionName(unwrapped(callee)).replace(/^(bound )+(?=.)/, ''));
  }

  /**
   * Learns of a library from a call that has returned, if that call loaded one.
   * @param {Function} callee
   * @param {unknown} argument
   * @param {unknown} result
   */
  noteResult(callee, argument, result) {
    const name = functionName(callee);
    if (name === 'require' && typeof argument === 'string' && dataProperty(callee, 'resolve')) {
      if (!/^[./#]/.test(argument)) this.#addNamespace(result, libraryName(argument));
    } else if (name === '_interopRequireWildcard') {
      // Babel's copy of a module, for `import * as`.
      this.#addNamespace(result, this.#namespaces.get(/** @type {object} */ (argument)));
    }
  }

  /**
   * Learns from a property that the program has read. Reading all exports in advance would set
   * off their getters.
   * @param {unknown} base
   * @param {unknown} key
   * @param {unknown} value
   * @param {boolean} isMethodCall
   */
  noteRead(base, key, value, isMethodCall) {
    if (typeof key !== 'string') return;
    const library = this.#namespaces.get(/** @type {object} */ (base));
    if (library && (key === 'promises' || key === 'default')) {
      this.#addNamespace(value, key === 'default' ? library : `${library}.${key}`);
    }
    if (typeof value !== 'function') return;
    if (library && Object.hasOwn(/** @type {object} */ (base), key)) {
      this.#addExport(value, `${library}.${key}`);
    } else if (isMethodCall) {
      this.#methods.set(value, key);
    }
  }

  /**
   * @param {unknown} exports
   * @param {string | undefined} name
   */
  #addNamespace(exports, name) {
    if (!name || !(isObject(exports) || typeof exports === 'function')) return;
    if (!this.#namespaces.has(exports)) this.#namespaces.set(exports, name);
    if (typeof exports === 'function') this.#addExport(exports, name);
  }

  /**
   * @param {Function} fn
   * @param {string} name
   */
  #addExport(fn, name) {
    if (!this.#exports.has(fn)) this.#exports.set(fn, name);
  }
}

/**
 * Babel puts a `Wrapper` between a class and the built-in one that it extends.
 * @param {Function} fn
 * @returns {Function}
 */
function unwrapped(fn) {
  const parent = functionName(fn) === 'Wrapper' && Object.getPrototypeOf(fn);
  return parent && dataProperty(globalThis, functionName(parent)) === parent ? parent : fn;
}

/** @param {string} specifier */
function libraryName(specifier) {
  return specifier.replace(/^node:/, '').replace(/\/promises$/, '.promises');
}

module.exports = { Names };
