'use strict';
// Watches the modules that the user names, as the program loads them.

const Module = require('node:module');
const { pathToFileURL } = require('node:url');
const { MessageChannel, receiveMessageOnPort } = require('node:worker_threads');
const { ExportWatcher } = require('./exports');

/**
 * A built-in module or a package by `name`, or else the file at `path`.
 * @typedef {{ name: string, path?: string | null }} NamedModule
 */

const ALWAYS_WATCHED = ['fs', 'fs.promises', 'http', 'https'];
/** Where the modules that esm-hooks.js writes find this thread's watcher. */
const WATCH_EXPORT = Symbol.for('tracewarden.watchExport');

/**
 * @param {import('./watcher').Watcher} watcher
 * @param {NamedModule[]} modules
 * @param {(name: string) => void} announce
 */
function watchModules(watcher, modules, announce) {
  const builtIn = modules.filter(({ name, path }) => !path && Module.isBuiltin(name));
  for (const { name } of builtIn) {
    announce(name);
    const label = name.replace('node:', '').replace('/', '.');
    if (!ALWAYS_WATCHED.includes(label))
      new ExportWatcher(watcher, label).patchInPlace(require(name));
  }

  const loaded = modules.filter((module) => !builtIn.includes(module));
  if (loaded.length === 0) return;
  const watchers = new Map(loaded.map(({ name }) => [name, new ExportWatcher(watcher, name)]));
  const watcherOf = (/** @type {string} */ name) => {
    announce(name);
    return /** @type {ExportWatcher} */ (watchers.get(name));
  };
  Object.defineProperty(globalThis, WATCH_EXPORT, { value: watcherOf });

  const { port1: imported, port2: port } = new MessageChannel();
  const hooks = pathToFileURL(require.resolve('./esm-hooks'));
  Module.register(hooks, { data: { modules: loaded, port }, transferList: [port] });
  watchCommonJs(loaded, imported, watcherOf);
}

/**
 * @param {NamedModule[]} modules
 * @param {import('node:worker_threads').MessagePort} imported tells of files that `import` found
 * @param {(name: string) => ExportWatcher} watcherOf
 */
function watchCommonJs(modules, imported, watcherOf) {
  const names = new Map(modules.flatMap(({ name, path }) => (path ? [[path, name]] : [])));
  const packages = new Set(modules.flatMap(({ name, path }) => (path ? [] : [name])));
  // Node.js 20 has no public hook for `require`.
  const loader = /** @type {any} */ (Module);

  loader._resolveFilename = new Proxy(loader._resolveFilename, {
    apply(resolve, target, args) {
      const path = Reflect.apply(resolve, target, args);
      if (packages.has(args[0])) names.set(path, args[0]);
      return path;
    },
  });
  // By the end of `load`, the exports have been set aside for `import`.
  loader.prototype._compile = new Proxy(loader.prototype._compile, {
    apply(compile, module, args) {
      const result = Reflect.apply(compile, module, args);
      for (let found; (found = receiveMessageOnPort(imported));) {
        names.set(found.message.path, found.message.name);
      }
      const name = names.get(module.filename);
      if (name) module.exports = watcherOf(name).whole(module.exports);
      return result;
    },
  });
}

module.exports = { watchModules };
