'use strict';
// The counters that a gateway sink and its worker share.

const [UNANSWERED, VIOLATIONS, FAILED] = [0, 1, 2];

class Tally {
  #cells;

  /** @param {SharedArrayBuffer} [memory] the other thread's, to share its counters */
  constructor(memory = new SharedArrayBuffer(3 * Int32Array.BYTES_PER_ELEMENT)) {
    this.memory = memory;
    this.#cells = new Int32Array(memory);
  }

  get violations() {
    return Atomics.load(this.#cells, VIOLATIONS);
  }

  get failed() {
    return Atomics.load(this.#cells, FAILED) !== 0;
  }

  asked() {
    Atomics.add(this.#cells, UNANSWERED, 1);
  }

  answered() {
    if (Atomics.sub(this.#cells, UNANSWERED, 1) === 1) Atomics.notify(this.#cells, UNANSWERED);
  }

  violated() {
    Atomics.add(this.#cells, VIOLATIONS, 1);
  }

  fail() {
    Atomics.store(this.#cells, FAILED, 1);
    Atomics.store(this.#cells, UNANSWERED, 0);
    Atomics.notify(this.#cells, UNANSWERED);
  }

  /** Blocks until every request has been answered, or one has failed. */
  awaitAnswers() {
    for (;;) {
      const unanswered = Atomics.load(this.#cells, UNANSWERED);
      if (unanswered === 0 || this.failed) return;
      Atomics.wait(this.#cells, UNANSWERED, unanswered);
    }
  }
}

module.exports = { Tally };
