'use strict';

const assert = require('node:assert/strict');
const { once } = require('node:events');
const http = require('node:http');
const { after, before, test } = require('node:test');
const { Client } = require('../src/client');
const { Server, eventually } = require('./support/server');

/** Accepts `{n: 1}`, `{n: 2}` and so on, so a lost, doubled or swapped event is a violation. */
const COUNTING = 'is(n) matches {n: n}; Main = From<1>!; From<n> = is(n) From<n + 1>;';

const server = new Server({ adminToken: 'the-admin-token-of-the-client-tests' });
before(() => server.start());
after(() => server.kill());

const numbered = (count, first = 1) => Array.from({ length: count }, (_, i) => ({ n: first + i }));
const sendAll = (client, events) => Promise.all(events.map((event) => client.send(event)));

function connect(session, options) {
  return new Client({ server: server.url, token: server.adminToken, session, ...options });
}

async function counting(session, options) {
  const client = connect(session, options);
  await client.ensureSession({ specText: COUNTING });
  return client;
}

/** Stands before the server. `interfere` may answer in place of a reply that the server has given. */
async function startProxy(t, interfere) {
  const proxy = http.createServer((request, response) => {
    const { method, headers } = request;
    const onward = http.request(server.url + request.url, { method, headers }, (reply) => {
      if (interfere(request, response)) reply.resume();
      else reply.pipe(response.writeHead(reply.statusCode));
    });
    request.pipe(onward);
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  t.after(() => proxy.close().closeAllConnections());
  return `http://127.0.0.1:${proxy.address().port}`;
}

test('a burst goes in few batches, and each event gets its own verdict', async (t) => {
  let batches = 0;
  const proxy = await startProxy(t, ({ url }) => void (batches += url.includes('/events')));
  const client = await counting('burst', { server: proxy });
  const outcomes = await sendAll(client, [...numbered(1500), { n: 7 }, ...numbered(999, 1501)]);

  assert.equal(batches, 3);
  assert.deepEqual(
    outcomes.map(({ seq }) => seq),
    numbered(2500).map(({ n }) => n),
  );
  const violated = outcomes.filter(({ verdict }) => verdict !== 'ok');
  assert.deepEqual(
    violated.map(({ seq, violation }) => [seq, violation.event]),
    [[1501, { n: 7 }]],
  );
  assert.equal(violated[0].violation.expected[0].event_type, 'is(1501)');
});

test('a batch whose reply is lost is applied once and keeps its verdicts', async (t) => {
  const faults = [
    (response) => response.destroy(),
    (response) => response.writeHead(502).end('<html>'),
  ];
  const proxy = await startProxy(
    t,
    ({ url }, response) => url.includes('/events') && faults.shift()?.(response),
  );
  const retried = [];
  const client = await counting('lost', {
    server: proxy,
    onRetry: ({ reason }) => retried.push(reason),
  });
  const events = [{ n: 1 }, { n: 5 }, { n: 2 }];
  const outcomes = await sendAll(client, events);

  assert.deepEqual(retried, ['unreachable', 'unavailable']);
  assert.deepEqual(
    outcomes.map(({ verdict }) => verdict),
    ['ok', 'violated', 'ok'],
  );
  assert.deepEqual(outcomes[1].violation.event, { n: 5 });
  assert.deepEqual(await server.events('lost'), events);
});

test('after giving up on a batch, the next event is not taken for a resent one', async (t) => {
  let lose = true;
  const proxy = await startProxy(
    t,
    ({ url }, response) => lose && url.includes('/events') && response.destroy(),
  );
  const client = await counting('gave-up', { server: proxy, retryMs: 0 });
  await assert.rejects(client.send({ n: 1 }), { reason: 'unreachable' });
  lose = false;
  assert.deepEqual(await client.send({ n: 2 }), { verdict: 'ok', seq: 2 });
});

test('events outlast a server that is killed in mid-stream', async () => {
  const client = await counting('killed', { retryMs: Infinity });
  const events = numbered(8000);
  const outcomes = events.map((event) => client.send(event));
  await outcomes[0];
  await server.kill();
  assert.notEqual(client.buffered, 0);
  await server.start();
  assert.ok((await Promise.all(outcomes)).every(({ verdict }) => verdict === 'ok'));
  assert.deepEqual(await server.events('killed'), events);
});

test('an event that cannot be judged fails alone', async () => {
  const client = await counting('invalid');
  const cyclic = {};
  cyclic.self = cyclic;
  const tooDeep = `{"a":${'['.repeat(5000)}${']'.repeat(5000)}}`;
  const tooLarge = { text: 'x'.repeat(3 << 20) };
  const bad = [
    tooDeep,
    cyclic,
    [{ n: 2 }],
    '{"n":2},{"n":3}',
    '',
    null,
    undefined,
    5,
    { n: 2n },
    tooLarge,
  ];
  const results = await Promise.allSettled(
    [{ n: 1 }, ...bad, '{"n":\n2}'].map((it) => client.send(it)),
  );

  const reasons = results.map(({ value, reason }) => value?.verdict ?? reason.reason);
  assert.deepEqual(reasons, ['ok', ...Array(9).fill('invalid_event'), 'limit_exceeded', 'ok']);
  assert.deepEqual(await server.events('invalid'), numbered(2));
});

test('large events are split into batches that the server takes', async () => {
  const client = await counting('large');
  const events = numbered(3).map((event) => ({ ...event, text: 'é'.repeat(1 << 20) }));
  assert.deepEqual(
    (await sendAll(client, events)).map(({ verdict }) => verdict),
    ['ok', 'ok', 'ok'],
  );
});

test('a full buffer refuses the newest event, and closing gives up on the rest', async (t) => {
  let asked = false;
  const silent = await startProxy(t, () => (asked = true));
  const client = connect('full', { server: silent, maxBuffered: 2 });
  const results = Promise.allSettled(numbered(3).map((event) => client.send(event)));
  await eventually('a request', () => asked);
  await client.close({ timeoutMs: 10 });
  assert.deepEqual(
    (await results).map(({ reason }) => reason.reason),
    ['closed', 'closed', 'buffer_full'],
  );
  await assert.rejects(client.send({}), { reason: 'closed' });
});

test('past its rate quota the client waits and goes on', async () => {
  await server.post('tenants', { name: 'slow', quotas: { events_per_second: 400 } });
  const { secret } = await server.post('tokens', { tenant: 'slow', role: 'admin' });
  const client = await counting('rate', { token: secret });
  const outcomes = await sendAll(client, numbered(1400));
  assert.deepEqual(outcomes.at(-1), { verdict: 'ok', seq: 1400 });
});

test('a session that the server has lost is made again', async () => {
  const client = await counting('deleted');
  await client.send({ n: 1 });
  await server.request('DELETE', 'sessions/deleted');
  assert.deepEqual(await client.send({ n: 1 }), { verdict: 'ok', seq: 1 });
});

test('a session with another spec is replaced only on request', async () => {
  await counting('changed');
  const client = connect('changed');
  await assert.rejects(client.ensureSession({ spec: 'ping-pong' }), { reason: 'already_exists' });
  await assert.rejects(client.send({ n: 1 }), { reason: 'already_exists' });
  await client.ensureSession({ spec: 'ping-pong', replace: true });
  assert.equal((await client.send({ type: 'ping', payload: 1 })).verdict, 'ok');
});

test('a session with the same spec goes on, whatever its other settings', async () => {
  await server.post('sessions', {
    name: 'own',
    spec_text: COUNTING,
    halt: true,
    semantics: 'exact',
  });
  await server.post('sessions/own/events', { n: 1 });
  const client = connect('own');
  await client.ensureSession({ specText: COUNTING, replace: true });
  assert.deepEqual(await client.send({ n: 2 }), { verdict: 'ok', seq: 2 });
});

test('closing a session gives what is still owed', async () => {
  const client = connect('owing');
  await client.ensureSession({ specText: 'a matches {a: _}; b matches {b: _}; Main = a b;' });
  void client.send({ a: 1 });
  const { kind, expected } = await client.closeSession();
  assert.deepEqual([kind, expected[0].event_type], ['incomplete', 'b']);
  await assert.rejects(client.send({ b: 1 }), { reason: 'session_closed' });
});

test('mistakes are named and not retried', async () => {
  const onRetry = assert.fail;
  await assert.rejects(connect('absent', { onRetry }).check(), { reason: 'not_found' });
  await assert.rejects(connect('a', { token: 'wrong', onRetry }).send({}), {
    reason: 'unauthenticated',
  });
  const misspelt = connect('a', { onRetry }).ensureSession({ specText: '\nMain = unknown;' });
  await assert.rejects(misspelt, { reason: 'invalid_spec', message: /\n2:8: .*unknown/ });
  assert.throws(() => connect('a', { server: 'ftp://127.0.0.1' }), /http or https/);
  assert.throws(() => connect(''), /session name/);
});
