'use strict';

const { execFile } = require('node:child_process');
const fs = require('node:fs');
const path = require('node:path');
const { promisify } = require('node:util');
const { temporaryFolder } = require('./server');

const run = promisify(execFile);

/** Installs a package's `npm pack` archive into a new folder outside the checkout. */
async function installPacked(packageFolder) {
  const folder = temporaryFolder();
  await run('npm', ['pack', '--pack-destination', folder], { cwd: packageFolder });
  const [archive] = fs.readdirSync(folder);
  fs.writeFileSync(path.join(folder, 'package.json'), '{}');
  await run('npm', ['install', '--prefer-offline', '--no-audit', `./${archive}`], { cwd: folder });
  return folder;
}

module.exports = { installPacked, run };
