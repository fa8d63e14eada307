'use strict';
// Numbers calls and objects.

const { MOST_ENTRIES, isObject } = require('./values');

/** @typedef {{ first: number, count: number }} IdBlock */

/** Calls and objects draw on one sequence, so that no id means two things. */
class Ids {
  #next = 0;
  #end = 0;
  #reserve;
  /** @type {WeakMap<object, number>} */
  #objects = new WeakMap();

  /** @param {() => IdBlock} [reserve] gives ids that no other thread or process is using */
  constructor(reserve = () => ({ first: 1, count: Number.MAX_SAFE_INTEGER - 1 })) {
    this.#reserve = reserve;
  }

  fresh() {
    if (this.#next === this.#end) {
      const { first, count } = this.#reserve();
      this.#next = first;
      this.#end = first + count;
    }
    return this.#next++;
  }

  /**
   * @param {unknown} value
   * @returns {number | null} the same number for as long as the object lives; null for a primitive
   */
  of(value) {
    if (!isObject(value) && typeof value !== 'function') return null;
    let id = this.#objects.get(value);
    if (id === undefined) this.#objects.set(value, (id = this.fresh()));
    return id;
  }

  /**
   * @param {ArrayLike<unknown>} values
   * @returns {string} a JSON list
   */
  ofEach(values) {
    let text = '';
    for (let index = 0; index < values.length && index < MOST_ENTRIES; index++) {
      text += `${index === 0 ? '' : ','}${this.of(values[index])}`;
    }
    return `[${text}]`;
  }
}

module.exports = { Ids };
