'use strict';
// Wraps what one named module exports: functions under qualified names, methods under bare ones.

const { EventEmitter } = require('node:events');
const { isClass, original } = require('../events/callbacks');
const { functionName, isObject } = require('../events/values');

const ADDS_LISTENER = /(^|\.)(on|once|add|subscribe|watch|listen|register)([A-Z]\w*)?$/;
const REMOVES_LISTENER =
  /(^|\.)(off|remove|delete|unsubscribe|unwatch|unlisten|unregister)([A-Z]\w*)?$/;
const INHERITED_BY_ALL = [Object.prototype, Function.prototype, EventEmitter.prototype];

class ExportWatcher {
  #watcher;
  #module;
  /** The stand-in under which each listener was added. @type {WeakMap<Function, Function>} */
  #listeners = new WeakMap();

  /**
   * @param {import('./watcher').Watcher} watcher
   * @param {string} module
   */
  constructor(watcher, module) {
    this.#watcher = watcher;
    this.#module = module;
  }

  /**
   * For a built-in module, whose exports object cannot be replaced.
   * @param {object} exports
   */
  patchInPlace(exports) {
    this.#patchMethodsOfClasses(exports);
    this.#watcher.patchAll(exports, (key) => this.#subject(`${this.#module}.${key}`));
  }

  /**
   * @param {string} key
   * @param {unknown} value
   * @returns {unknown} what importers get in place of the export
   */
  member(key, value) {
    if (typeof value !== 'function') return value;
    if (!isClass(value)) return this.#watcher.wrap(value, this.#subject(`${this.#module}.${key}`));
    this.#patchClass(value, `${this.#module}.${key}`);
    return value;
  }

  /**
   * Wraps `module.exports` or a default export. A view serves where patching cannot: compiled
   * modules export through getters that cannot be redefined.
   * @param {unknown} exports
   */
  whole(exports) {
    if (typeof exports === 'function' && isClass(exports)) {
      this.#patchClass(exports, this.#module);
      return exports;
    }
    if (typeof exports !== 'function' && !isObject(exports)) return exports;
    this.#patchMethodsOfClasses(exports);
    const callable = typeof exports === 'function';
    const real = callable ? this.#watcher.wrap(exports, this.#subject(this.#module)) : exports;
    /** @type {Map<string, { value: unknown, wrapper: unknown }>} */
    const members = new Map();

    // A proxy of a frozen object may not give anything but the object's own values.
    const frozen = !callable && Object.isFrozen(real);
    const shown = frozen ? Object.setPrototypeOf({ ...real }, Object.getPrototypeOf(real)) : real;
    const view = new Proxy(shown, {
      set: (_, key, value) => Reflect.set(real, key, value),
      get: (_, key) => {
        const value = Reflect.get(real, key);
        if (typeof value !== 'function' || typeof key !== 'string') return value;
        const known = members.get(key);
        if (known?.value === value) return known?.wrapper;
        const own = Object.getOwnPropertyDescriptor(shown, key);
        if (own?.writable === false && !own.configurable) return value;
        const isPlumbing =
          key.startsWith('_') || INHERITED_BY_ALL.some((it) => Object.hasOwn(it, key));
        const watched = isPlumbing && !own?.enumerable ? value : this.member(key, value);
        const wrapper = own || isClass(value) ? watched : unwrappingThis(watched, view, real);
        members.set(key, { value, wrapper });
        return wrapper;
      },
    });
    return view;
  }

  /**
   * @param {Function} type
   * @param {string} name
   */
  #patchClass(type, name) {
    this.#patchMethods(type);
    this.#watcher.patchAll(type, (key) => this.#subject(`${name}.${key}`));
  }

  /**
   * A program may be given instances of a class that it never names.
   * @param {object} exports
   */
  #patchMethodsOfClasses(exports) {
    for (const { value } of Object.values(Object.getOwnPropertyDescriptors(exports))) {
      if (typeof value === 'function' && isClass(value)) this.#patchMethods(value);
    }
  }

  /** @param {Function} type */
  #patchMethods(type) {
    if (INHERITED_BY_ALL.includes(type.prototype)) return;
    this.#watcher.patchAll(type.prototype, (key) => ({
      ...this.#subject(key),
      class: functionName(type),
    }));
  }

  /**
   * @param {string} name
   * @returns {import('./watcher').Subject}
   */
  #subject(name) {
    const subject = { name, module: this.#module };
    if (REMOVES_LISTENER.test(name)) {
      return { ...subject, always: true, standInFor: (listener) => this.#listeners.get(listener) };
    }
    if (!ADDS_LISTENER.test(name)) return subject;
    return {
      ...subject,
      after: (result, _, __, args) => {
        for (const given of args) {
          if (typeof given === 'function') this.#listeners.set(original(given), given);
        }
        return result;
      },
    };
  }
}

/**
 * The methods of an exported instance need the instance itself, for its private fields.
 * @param {unknown} method
 * @param {object} view
 * @param {object} real
 */
function unwrappingThis(method, view, real) {
  return new Proxy(/** @type {Function} */ (method), {
    apply(fn, target, args) {
      const result = Reflect.apply(fn, target === view ? real : target, args);
      return result === real ? view : result;
    },
  });
}

module.exports = { ExportWatcher };
