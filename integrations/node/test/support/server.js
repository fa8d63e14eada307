'use strict';
// A real server on loopback, for the tests of both packages and of the console.

const { spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { createInterface } = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');

const REPOSITORY = path.resolve(__dirname, '../../../..');
const BINARIES = process.env.TRACEWARDEN_BINARIES ?? path.join(REPOSITORY, 'target/debug');
const PATIENCE_MS = 120_000;

const SCRATCH = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'tracewarden-')));
process.once('exit', () => fs.rmSync(SCRATCH, { recursive: true, force: true }));

function temporaryFolder() {
  return fs.mkdtempSync(path.join(SCRATCH, 'test-'));
}

/** Waits until `read` gives something truthy, and returns that. */
async function eventually(what, read) {
  for (const deadline = Date.now() + PATIENCE_MS; Date.now() < deadline; await sleep(25)) {
    const value = await read();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}

class Server {
  #folder = temporaryFolder();
  #child;
  #args;

  constructor({ args = [], adminToken } = {}) {
    this.#args = args;
    this.adminToken = adminToken;
  }

  /** Starts it, on the port and the database that it had before if it has run already. */
  async start() {
    const address = this.url ? new URL(this.url).host : '127.0.0.1:0';
    const args = [
      '--listen',
      address,
      '--database',
      `sqlite://${this.#folder}/test.db`,
      ...this.#args,
    ];
    const env = this.adminToken ? { TRACEWARDEN_ADMIN_TOKEN: this.adminToken } : {};
    this.#child = spawn(path.join(BINARIES, 'tracewarden-server'), args, { env });
    await once(this.#child, 'spawn');
    let log = '';
    this.#child.stderr.on('data', (text) => (log += text));
    for await (const line of createInterface(this.#child.stdout)) {
      this.url = /http:\S+/.exec(line)[0];
      this.consoleUrl = /Console: (\S+)/.exec(line)[1];
      return this;
    }
    throw new Error(`the server did not start: ${log}`);
  }

  async kill() {
    if (this.#child.kill('SIGKILL')) await once(this.#child, 'exit');
  }

  /** Calls a route as the admin, and returns the reply's text. */
  async request(method, route, body, headers = {}) {
    const authorization = this.adminToken && { authorization: `Bearer ${this.adminToken}` };
    const response = await fetch(`${this.url}/v1/${route}`, {
      method,
      headers: { connection: 'close', ...authorization, ...headers },
      body: typeof body === 'object' ? JSON.stringify(body) : body,
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${method} ${route}: ${text}`);
    return text;
  }

  async get(route) {
    return JSON.parse(await this.request('GET', route));
  }

  async post(route, body = {}, headers = {}) {
    return JSON.parse(await this.request('POST', route, body, headers));
  }

  /** All the events that a session has stored. */
  async events(session) {
    const lines = (await this.request('GET', `sessions/${session}/export`)).trim().split('\n');
    return lines.flatMap((line) => JSON.parse(line).events);
  }
}

module.exports = { BINARIES, REPOSITORY, Server, eventually, temporaryFolder };
