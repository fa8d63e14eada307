'use strict';
// Loads Jalangi2 into this process and instruments ES5 in memory. Its own launcher would write two
// files beside each source.

const { createRequire } = require('node:module');
const { RUNTIME } = require('./lower');
const { markOf } = require('./marks');
const { restoreOperator } = require('./operators');

/** The analysis needs calls, property reads and some literals. All else stays as it is. */
const UNINSTRUMENTED =
  'INIT READ WRITE PUTFIELD BINARY PROPERTY_BINARY_ASSIGNMENT UNARY CONDITIONAL END_EXPRESSION';

const fromJalangi = createRequire(require.resolve('jalangi2/package.json'));
const esotope = fromJalangi('esotope');
Object.assign(globalThis, { acorn: fromJalangi('acorn'), esotope });
for (const source of fromJalangi('./src/js/headers.js').headerSources) fromJalangi(`./${source}`);

/** Jalangi's global `J$`, which has no type declarations. */
const jalangi = Reflect.get(globalThis, 'J$');
Object.assign(jalangi, RUNTIME);
// Evaluated text has not been through Babel.
jalangi.instrumentEvalCode = (/** @type {unknown} */ code) => code;
for (const operation of UNINSTRUMENTED.split(' '))
  jalangi.Config[`INSTR_${operation}`] = () => false;
jalangi.Config.INSTR_LITERAL = (/** @type {unknown} */ value) =>
  typeof value === 'function' || markOf(value) !== undefined;

/** @param {object} analysis an object with Jalangi's callbacks */
function useAnalysis(analysis) {
  jalangi.analysis = analysis;
}

/**
 * @param {string} es5 the text of a CommonJS module
 * @param {string} filename
 * @returns {string}
 */
function instrument(es5, filename) {
  // Jalangi parses a script, in which a module's `return` would be an error.
  const code = `(function (exports, require, module, __filename, __dirname) {${es5}\n}).apply(this, arguments);`;
  const { instAST } = jalangi.instrumentCode({ code, origCodeFileName: filename });
  jalangi.astUtil.transformAst(instAST, { AssignmentExpression: restoreOperator });
  return esotope.generate(restoreStrictMode(instAST));
}

/** @typedef {{ body: { body: object[] } }} FunctionNode */

/**
 * Jalangi buries each "use strict" in a `try` block, and reads `arguments.callee`, which strict
 * code may not. This undoes both.
 * @param {object} program
 */
function restoreStrictMode(program) {
  /** @type {FunctionNode[]} */
  const enclosing = [];
  const enter = (/** @type {FunctionNode} */ node) => enclosing.push(node);
  const leave = () => enclosing.pop();
  /** @type {[FunctionNode | undefined, object][]} */
  const directives = [];
  const before = {
    FunctionDeclaration: enter,
    FunctionExpression: enter,
    /** @param {{ directive?: string }} node */
    ExpressionStatement(node) {
      if (node.directive === 'use strict') directives.push([enclosing.at(-1), node]);
    },
    /** @param {{ callee: { object?: { name?: string }, property?: { name?: string } }, arguments: object[] }} node */
    CallExpression({ callee, arguments: args }) {
      const entersFunction = callee.object?.name === 'J$' && callee.property?.name === 'Fe';
      if (entersFunction) args[1] = { type: 'Literal', value: null };
    },
  };
  jalangi.astUtil.transformAst(
    program,
    { FunctionDeclaration: leave, FunctionExpression: leave },
    before,
  );
  for (const [owner, directive] of directives) owner?.body.body.unshift(directive);
  return program;
}

module.exports = { instrument, useAnalysis };
