'use strict';
// The Babel pass: modern source to the ES5 that Jalangi reads, with the program's own calls and
// functions marked.

const path = require('node:path');
const { pathToFileURL } = require('node:url');
const babel = require('@babel/core');
const { newMark } = require('./marks');
const { disguiseOperator } = require('./operators');

const t = babel.types;

/** @typedef {import('@babel/core').types.Node} Node */
/** @typedef {import('@babel/core').types.Function} FunctionNode */

const PRESET = babel.createConfigItem(
  [
    require.resolve('@babel/preset-env'),
    {
      modules: 'commonjs',
      exclude: ['transform-typeof-symbol', 'transform-exponentiation-operator'],
    },
  ],
  { type: 'preset' },
);

/**
 * Runs after the preset, which writes some of these operators itself. The preset's own form of `**`
 * would fail on a BigInt.
 * @type {import('@babel/core').PluginObj}
 */
const OPERATORS = {
  visitor: {},
  post({ ast }) {
    t.traverse(ast, {
      exit(node) {
        if (t.isBinaryExpression(node, { operator: '**' }) && t.isExpression(node.left)) {
          Object.assign(node, t.callExpression(runtime('power'), [node.left, node.right]));
        }
        Object.assign(node, disguiseOperator(node));
      },
    });
  },
};

/**
 * @param {string} source
 * @param {string} filename
 */
function lower(source, filename) {
  /** @type {import('@babel/core').TransformOptions} */
  const options = {
    filename,
    babelrc: false,
    configFile: false,
    browserslistConfigFile: false,
    targets: 'ie 11',
    sourceType: filename.endsWith('.mjs') ? 'module' : 'unambiguous',
    parserOpts: { allowReturnOutsideFunction: true },
    comments: false,
    compact: true,
  };
  const file = /** @type {import('@babel/core').ParseResult} */ (babel.parseSync(source, options));
  file.program.interpreter = null;
  prepare(file.program, filename);
  const passes = { presets: [PRESET], plugins: [OPERATORS] };
  return babel.transformFromAstSync(file, source, { ...options, ...passes })?.code ?? '';
}

/**
 * @param {import('@babel/core').types.Program} program
 * @param {string} filename
 */
function prepare(program, filename) {
  let awaitsAtTopLevel = false;
  // On the way out, so that what is added here is never visited.
  t.traverse(program, {
    exit(node, ancestors) {
      const { line = 0, column = 0 } = node.loc?.start ?? {};
      const site = `${filename}:${line}:${column + 1}`;
      if (isCall(node)) node.arguments.push(t.stringLiteral(newMark({ site })));
      if (t.isFunction(node)) markFunction(node, newMark({ site, name: nameOf(node, ancestors) }));
      if (t.isAwaitExpression(node) || t.isForOfStatement(node, { await: true })) {
        awaitsAtTopLevel ||= !ancestors.some((ancestor) => t.isFunction(ancestor.node));
      }
      const replacement = withoutNewSyntax(node, filename);
      if (replacement) Object.assign(node, replacement);
    },
  });
  if (awaitsAtTopLevel) deferBody(program, filename);
}

/**
 * @param {Node} node
 * @returns {node is import('@babel/core').types.CallExpression}
 */
function isCall(node) {
  if (t.isCallExpression(node)) {
    return !t.isImport(node.callee) && !t.isIdentifier(node.callee, { name: 'eval' });
  }
  return t.isOptionalCallExpression(node) || t.isNewExpression(node);
}

/**
 * @param {FunctionNode} node
 * @param {string} mark
 */
function markFunction(node, mark) {
  // Babel would move the mark of these into a function that runs later than the call.
  if (node.generator && (node.async || !node.params.every((it) => t.isIdentifier(it)))) return;
  const body = t.isBlockStatement(node.body)
    ? node.body
    : t.blockStatement([t.returnStatement(node.body)]);
  node.body = node.async ? delegateAsync(node, body) : body;
  node.body.directives.push(t.directive(t.directiveLiteral(mark)));
}

/**
 * Makes an async function a plain one of the same length that calls an async arrow, so that its
 * mark stays in what the program calls.
 * @param {FunctionNode} node
 * @param {import('@babel/core').types.BlockStatement} body
 */
function delegateAsync(node, body) {
  const params = /** @type {import('@babel/core').types.FunctionParameter[]} */ (node.params);
  const optional = params.findIndex((it) => t.isAssignmentPattern(it) || t.isRestElement(it));
  const names = params
    .slice(0, optional < 0 ? undefined : optional)
    .map((_, index) => `J$arg${index}`);
  const inner = t.arrowFunctionExpression(params, t.blockStatement(body.body), true);
  const args = [
    ...names.map((name) => t.identifier(name)),
    t.spreadElement(t.identifier('J$rest')),
  ];
  node.async = false;
  node.params = [...names.map((name) => t.identifier(name)), t.restElement(t.identifier('J$rest'))];
  return t.blockStatement([t.returnStatement(t.callExpression(inner, args))], body.directives);
}

/**
 * @param {FunctionNode} node
 * @param {import('@babel/core').types.TraversalAncestors} ancestors
 */
function nameOf(node, ancestors) {
  const isConstructor = t.isClassMethod(node, { kind: 'constructor' });
  const holders = isConstructor ? [ancestors.at(-2)?.node] : [node, ancestors.at(-1)?.node];
  for (const holder of holders) {
    const { id, key, left } = /** @type {{ id?: Node, key?: Node, left?: Node }} */ (holder);
    const name = id ?? key ?? (t.isMemberExpression(left) ? left.property : left);
    if (t.isIdentifier(name)) return name.name;
    if (t.isStringLiteral(name)) return name.value;
    if (t.isPrivateName(name)) return name.id.name;
  }
  return '[anonymous]';
}

/**
 * An ES5 form for syntax that Babel leaves in place, or lowers only in part.
 * @param {Node} node
 * @param {string} filename
 * @returns {Node | undefined}
 */
function withoutNewSyntax(node, filename) {
  if (t.isRegExpLiteral(node)) {
    return t.newExpression(runtime('RegExp'), [
      t.stringLiteral(node.pattern),
      t.stringLiteral(node.flags),
    ]);
  }
  if (t.isBigIntLiteral(node))
    return t.callExpression(runtime('BigInt'), [t.stringLiteral(String(node.value))]);
  if (t.isMetaProperty(node) && node.meta.name === 'import') {
    return t.valueToNode({
      url: pathToFileURL(filename).href,
      filename,
      dirname: path.dirname(filename),
    });
  }
  return undefined;
}

/** What lowered code finds on Jalangi's `J$`, where the program cannot shadow it. */
const RUNTIME = {
  BigInt,
  RegExp,
  power: (/** @type {number} */ base, /** @type {number} */ exponent) => base ** exponent,
};

/** @param {keyof typeof RUNTIME} name */
function runtime(name) {
  return t.memberExpression(t.identifier('J$'), t.identifier(name));
}

/**
 * Moves a module's statements into an async function, since CommonJS cannot await.
 * @param {import('@babel/core').types.Program} program
 * @param {string} filename
 */
function deferBody(program, filename) {
  if (program.body.some((statement) => t.isExportDeclaration(statement))) {
    throw new SyntaxError(
      `${filename}: Jalangi cannot run a module with both exports and a top-level await`,
    );
  }
  const imports = program.body.filter((statement) => t.isImportDeclaration(statement));
  const rest = program.body.filter((statement) => !t.isImportDeclaration(statement));
  const main = t.arrowFunctionExpression([], t.blockStatement(rest), true);
  program.body = [...imports, t.expressionStatement(t.callExpression(main, []))];
}

module.exports = { RUNTIME, lower };
