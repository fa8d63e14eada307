'use strict';
// Loader hooks, on Node.js's loader thread. An ES module's exports cannot be patched, so its
// importers get a small module that re-exports it with its functions wrapped.

const { fileURLToPath } = require('node:url');
const { hasDefaultExport, wrappableExports } = require('./esm-exports');

const MARK = '#tracewarden';

/** @type {import('./modules').NamedModule[]} */
let modules;
/** @type {import('node:worker_threads').MessagePort} */
let port;
/** For each named module's URL, its name and all that it imports. @type {Map<string, { name: string, inside: Set<string> }>} */
const found = new Map();

/** @param {{ modules: typeof modules, port: typeof port }} data */
function initialize(data) {
  ({ modules, port } = data);
}

/** @type {import('node:module').ResolveHook} */
async function resolve(specifier, context, nextResolve) {
  const resolved = await nextResolve(specifier, context);
  const { url } = resolved;
  const { parentURL } = context;
  if (!parentURL || !url.startsWith('file:') || url.includes('#')) return resolved;
  for (const { inside } of found.values()) if (inside.has(parentURL)) inside.add(url);

  const path = fileURLToPath(url);
  const named = modules.find((module) =>
    module.path ? module.path === path : module.name === specifier,
  );
  if (!named) return resolved;
  if (!found.has(url)) {
    found.set(url, { name: named.name, inside: new Set([url, url + MARK]) });
    port.postMessage({ path, name: named.name });
  }
  // A module in a cycle with the named one may call it before the wrappers exist.
  const direct = resolved.format === 'commonjs' || found.get(url)?.inside.has(parentURL);
  return direct ? resolved : { ...resolved, url: url + MARK };
}

/** @type {import('node:module').LoadHook} */
async function load(url, context, nextLoad) {
  const real = url.slice(0, -MARK.length);
  const name = url.endsWith(MARK) ? found.get(real)?.name : undefined;
  if (name === undefined) return nextLoad(url, context);

  const { format, source } = await nextLoad(real, context);
  if (format === 'json') return { format, source };
  const quote = JSON.stringify;
  const lines = [`export * from ${quote(real)};`];
  if (format === 'module') {
    const text = typeof source === 'string' ? source : new TextDecoder().decode(source);
    lines.push(`import * as real from ${quote(real)};`);
    lines.push(
      `const watcher = globalThis[Symbol.for('tracewarden.watchExport')](${quote(name)});`,
    );
    [...wrappableExports(text, real)].forEach((key, index) => {
      lines.push(`const $${index} = watcher.member(${quote(key)}, real[${quote(key)}]);`);
      lines.push(`export { $${index} as ${key} };`);
    });
    if (hasDefaultExport(text)) lines.push('export default watcher.whole(real.default);');
  } else {
    lines.push(`export { default } from ${quote(real)};`);
  }
  return { format: 'module', source: lines.join('\n'), shortCircuit: true };
}

exports.initialize = initialize;
exports.resolve = resolve;
exports.load = load;
