'use strict';
// The system's Chromium, kept to loopback, for the Node-RED editor's and the console's tests.

const fs = require('node:fs');
const path = require('node:path');

const candidates = (process.env.PATH ?? '')
  .split(path.delimiter)
  .flatMap((folder) => ['chromium', 'chromium-browser'].map((name) => path.join(folder, name)));
const executablePath = process.env.CHROMIUM ?? candidates.find((file) => fs.existsSync(file));

/** A reason to skip a test. In CI there is none, so that a missing browser fails it. */
const skipWithoutBrowser =
  !executablePath && process.env.CI !== 'true' && 'Chromium is not on PATH';

/** Takes the caller's `playwright-core`, which this package does not depend on. */
async function launchBrowser({ chromium }) {
  if (!executablePath) throw new Error('Chromium is not on PATH');
  const args = [
    '--disable-gpu',
    '--disable-quic',
    '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
  ];
  const browser = await chromium.launch({ executablePath, args });

  /** `errors` collects the page's exceptions, and what its content security policy refuses. */
  async function open(url, options) {
    const page = await browser.newPage({ viewport: { width: 1280, height: 860 }, ...options });
    page.setDefaultTimeout(120_000);
    const errors = [];
    page.on('pageerror', (error) => errors.push(error.message));
    page.on(
      'console',
      (line) => line.text().includes('Content Security Policy') && errors.push(line.text()),
    );
    await page.goto(url);
    const screenshot = async (name) => {
      const folder = process.env.SCREENSHOTS;
      if (folder)
        await page.screenshot({ path: path.join(folder, `${name}.png`), animations: 'disabled' });
    };
    return { page, errors, screenshot };
  }
  return { open, close: () => browser.close() };
}

module.exports = { launchBrowser, skipWithoutBrowser };
