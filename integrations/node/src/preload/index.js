'use strict';
// The entry point, which `tracewarden run` has every process and worker load with --require.
// With --import a CommonJS program would start from a promise job, and its ticks would reorder.

const { syncBuiltinESMExports } = require('node:module');
const { isMainThread, parentPort } = require('node:worker_threads');
const { Channel } = require('./channel');
const { watchFs } = require('./fs');
const { watchHttp } = require('./http');
const { watchModules } = require('./modules');
const { hideOwnFrames } = require('./origin');
const { Watcher } = require('./watcher');

/** In `tracewarden run -- npm start`, the program is what npm starts. */
const LAUNCHERS = /(^|\/)(npm|npx|pnpm|pnpx|yarn|corepack)(-cli|-[\d.]+)?(\.c?js)?$/;

const directory = process.env.TRACEWARDEN_RUN;
const isLoaderThread = !isMainThread && parentPort === null;
const isLauncher = LAUNCHERS.test(process.argv[1] ?? '');
const channel = directory && !isLoaderThread && !isLauncher ? Channel.open(directory) : undefined;

if (channel) {
  const watcher = new Watcher(channel);
  watchFs(watcher);
  watchHttp(watcher);
  watchModules(watcher, channel.plan.modules, (name) => channel.announceModule(name));
  syncBuiltinESMExports();
  process.on('uncaughtExceptionMonitor', hideOwnFrames);
}
