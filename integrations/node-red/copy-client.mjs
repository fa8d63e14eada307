// Copies the gateway client in from the Node.js package. Depending on that package instead would
// install Babel and Jalangi into every Node-RED.

import { cpSync, rmSync } from 'node:fs';

const target = new URL('client/', import.meta.url);
rmSync(target, { recursive: true, force: true });
cpSync(new URL('../node/src/client/', import.meta.url), target, { recursive: true });
