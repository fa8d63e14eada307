'use strict';

const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { after, before, test } = require('node:test');
const { installPacked, run } = require('./support/pack');
const { Server } = require('./support/server');

const server = new Server();
let cwd;
before(async () => {
  await server.start();
  cwd = await installPacked(path.join(__dirname, '..'));
});
after(() => server.kill());

test('the installed client has types that are enforced, and sends events', async () => {
  fs.writeFileSync(
    path.join(cwd, 'send.mts'),
    `import { Client, type Outcome } from 'tracewarden';
    const client = new Client({ server: '${server.url}', session: 'typed' });
    await client.ensureSession({ spec: 'ping-pong' });
    const outcome: Outcome = await client.send({ type: 'pong', payload: 1 });
    // @ts-expect-error
    if (outcome.verdict === 'unheard of') throw new Error();
    console.log(outcome.verdict);`,
  );
  const compile = [
    require.resolve('typescript/bin/tsc'),
    '--strict',
    '--module',
    'node16',
    'send.mts',
  ];
  await run(process.execPath, compile, { cwd });
  assert.equal((await run(process.execPath, ['send.mjs'], { cwd })).stdout, 'violated\n');
});

test('the installed Jalangi command catches a write to a closed file', async () => {
  fs.writeFileSync(
    path.join(cwd, 'app.mjs'),
    `import { closeSync, openSync, writeSync } from 'fs';
    const fd = openSync('out.txt', 'w');
    closeSync(fd);
    try { writeSync(fd, 'late'); } catch {}`,
  );
  const args = ['--server', server.url, '--spec', 'fs-sync', 'app.mjs'];
  const running = run(path.join(cwd, 'node_modules/.bin/tracewarden-jalangi'), args, { cwd });
  await assert.rejects(running, { code: 1, stderr: /violates fs-sync, at .*app\.mjs:4:11/ });
});
