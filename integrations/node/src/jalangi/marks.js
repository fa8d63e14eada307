'use strict';
// Lowering modern source adds calls and functions that the programmer never wrote. So the written
// ones are marked first, with string literals that survive it: each call gets one as a last
// argument, which the analysis takes off again, and each function gets one as a directive.

const { randomUUID } = require('node:crypto');

/** No string of the program's can start with this. */
const PREFIX = `tracewarden-${randomUUID()}:`;

/** @typedef {{ site: string, name?: string }} Mark */

/** @type {Map<unknown, Mark>} */
const marks = new Map();
const functionNames = new Set();

/**
 * @param {Mark} mark
 * @returns {string} the text of the literal that stands for it
 */
function newMark(mark) {
  const text = `${PREFIX}${marks.size}`;
  marks.set(text, mark);
  functionNames.add(mark.name);
  return text;
}

/** @param {unknown} value */
function markOf(value) {
  return typeof value === 'string' && value.startsWith(PREFIX) ? marks.get(value) : undefined;
}

/**
 * Undoes Babel's renaming of a function, as from `save` to `_save2`.
 * @param {string} name
 */
function writtenName(name) {
  if (!name.startsWith('_') || functionNames.has(name)) return name;
  if (/^_(class|callee|ref|target)\d*$/.test(name)) return '[anonymous]';
  const candidates = [name.slice(1), name.slice(1).replace(/\d+$/, '')];
  return candidates.find((candidate) => functionNames.has(candidate)) ?? name;
}

module.exports = { markOf, newMark, writtenName };
