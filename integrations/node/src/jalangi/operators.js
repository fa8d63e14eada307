'use strict';
// Jalangi rewrites `x++` as arithmetic that gives other results for a text, a fraction or a BigInt,
// and cannot read `**=`. So they pass through it as plain assignments:
// `x = [TAG, '++', isPrefix]` and `x = [TAG, '**=', exponent]`.

const { randomUUID } = require('node:crypto');
const { types: t } = require('@babel/core');

/** No list of the program's starts with this. */
const TAG = randomUUID();

/**
 * @param {import('@babel/core').types.Node} node
 * @returns {import('@babel/core').types.Node | undefined}
 */
function disguiseOperator(node) {
  /** @type {(target: any, operator: string, detail: import('@babel/core').types.Expression) => any} */
  const disguise = (target, operator, detail) => {
    const parts = [t.stringLiteral(TAG), t.stringLiteral(operator), detail];
    return t.assignmentExpression('=', target, t.arrayExpression(parts));
  };
  if (t.isUpdateExpression(node)) {
    return disguise(node.argument, node.operator, t.booleanLiteral(node.prefix));
  }
  if (t.isAssignmentExpression(node, { operator: '**=' })) {
    return disguise(node.left, node.operator, node.right);
  }
  return undefined;
}

/**
 * @param {{ left: object, right: { elements?: ({ value?: unknown } | null)[] } }} assignment in
 *   Jalangi's syntax tree
 * @returns {object} what it was before its disguise
 */
function restoreOperator(assignment) {
  const { left, right } = assignment;
  const [tag, name, detail] = right.elements ?? [];
  if (tag?.value !== TAG) return assignment;
  const operator = name?.value;
  if (operator === '**=') return { ...assignment, operator, right: detail };
  return { type: 'UpdateExpression', operator, argument: left, prefix: detail?.value };
}

module.exports = { disguiseOperator, restoreOperator };
