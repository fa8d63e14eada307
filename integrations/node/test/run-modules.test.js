'use strict';

const assert = require('node:assert/strict');
const { test } = require('node:test');
const { Project, assertClean } = require('./support/run');

/** Runs a program with and without `--module`, and gives the calls of those modules. */
async function callsOf(modules, files, main = 'app.js') {
  const project = new Project(files);
  const plain = await project.exec([process.execPath, main]);
  assertClean(plain);
  const flags = modules.flatMap((name) => ['--module', name]);
  assert.deepEqual(await project.run(flags, [main]), plain);
  const events = project
    .events()
    .filter(({ event, module }) => event.endsWith('pre') && module !== 'fs');
  return events.map((it) =>
    it.call ? `callback of ${it.call}` : it.class ? `${it.class}#${it.name}` : it.name,
  );
}

const POOL = `class Connection { #open = true; release() { return this.#open; } }
  const acquire = (done) => done(new Connection());
  async function drain() {}`;
const USE_POOL = 'acquire((connection) => console.log(connection.release())); drain();';
const POOL_CALLS = [
  'pool.acquire',
  'callback of pool.acquire',
  'Connection#release',
  'pool.drain',
  'callback of pool.drain',
];
const COMMONJS = `${POOL}; module.exports = { Connection, acquire, drain };`;
const ESM = `${POOL}; export { Connection, acquire, drain };`;

for (const [kind, module, files] of [
  ['a CommonJS package', 'pool', { 'node_modules/pool/index.js': COMMONJS }],
  ['a CommonJS file', './pool', { 'pool.js': COMMONJS }],
  ['an ES module file', './pool.mjs', { 'pool.mjs': ESM }],
  [
    'an ES package that re-exports',
    'pool',
    {
      'node_modules/pool/package.json': '{"type":"module","exports":"./index.js"}',
      'node_modules/pool/index.js': "export * from './inner.js';",
      'node_modules/pool/inner.js': ESM,
    },
  ],
]) {
  const specifier = module === './pool' ? './pool.js' : module;
  test(`${kind} is watched when imported`, async () => {
    const app = { 'app.mjs': `import { acquire, drain } from '${specifier}'; ${USE_POOL}` };
    assert.deepEqual(await callsOf([module], { ...files, ...app }, 'app.mjs'), POOL_CALLS);
  });
  if (!kind.includes('CommonJS')) continue;
  test(`${kind} is watched when required`, async () => {
    const app = { 'app.js': `const { acquire, drain } = require('${specifier}'); ${USE_POOL}` };
    assert.deepEqual(await callsOf([module], { ...files, ...app }), POOL_CALLS);
  });
}

test("an ES module's variables stay live, and its default export is watched", async () => {
  const files = {
    'counter.mjs': 'export let count = 0; export default function () { count++; }',
    'app.mjs': "import bump, { count } from './counter.mjs'; bump(); console.log(count);",
  };
  assert.deepEqual(await callsOf(['./counter.mjs'], files, 'app.mjs'), ['counter']);
});

test('a comment about a default export does not create one', async () => {
  const files = {
    'tools.mjs': '// There is no export default here.\nexport function use() {}',
    'app.mjs':
      "import * as tools from './tools.mjs'; tools.use(); console.log(Object.keys(tools));",
  };
  assert.deepEqual(await callsOf(['./tools.mjs'], files, 'app.mjs'), ['tools.use']);
});

test('frozen exports, getters and exported instances are watched', async () => {
  const files = {
    'frozen.js': 'module.exports = Object.freeze({ use: () => 1 });',
    'compiled.js':
      "const use = () => 2; Object.defineProperty(exports, 'use', { enumerable: true, get: () => use });",
    'instance.js': 'module.exports = new (class { #n = 3; use() { return this.#n; } })();',
    'app.js':
      "for (const name of ['frozen', 'compiled', 'instance']) console.log(require(`./${name}`).use());",
  };
  const calls = await callsOf(['./frozen', './compiled', './instance'], files);
  assert.deepEqual(calls, ['frozen.use', 'compiled.use', 'instance.use']);
});

test('a listener can be removed again', async () => {
  const files = {
    'bus.js': `const all = new Set();
      module.exports = { subscribe: (it) => { all.add(it); }, unsubscribe: (it) => all.delete(it) };`,
    'app.js':
      "const bus = require('./bus'), on = () => {}; bus.subscribe(on); console.log(bus.unsubscribe(on));",
  };
  assert.deepEqual(await callsOf(['./bus'], files), ['bus.subscribe', 'bus.unsubscribe']);
});

test('built-in modules are watched, even those that the preload uses', async () => {
  const app = `require('zlib').gzip('x'.repeat(9000), () => console.log(require('path').join('a', 'b')));`;
  const calls = await callsOf(['node:zlib', 'path', 'buffer', 'url', 'util', 'fs'], app);
  for (const call of ['zlib.gzip', 'callback of zlib.gzip', 'path.join'])
    assert.ok(calls.includes(call), call);
});

test("a spec on a named module points at the program's fault", async () => {
  const project = new Project({
    'lock.js': 'exports.take = () => {}; exports.give = () => {};',
    'app.js': "const lock = require('./lock');\nlock.take();\nlock.take();\nlock.give();",
    'lock.rml': `take matches {event:'func_pre', name:'lock.take'}; give matches {event:'func_pre', name:'lock.give'};
      either matches take | give; Main = either >> (take give)*;`,
  });
  const { status, stderr } = await project.run([
    '--spec',
    'lock.rml',
    '--module',
    './lock',
    '--module',
    'lcok',
  ]);
  assert.match(
    stderr,
    /at +\S*app.js:3:6\n[^]*never loaded the module lcok\n3 events, 1 violation\n$/,
  );
  assert.equal(status, 1);
});
