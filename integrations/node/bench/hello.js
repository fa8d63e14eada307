'use strict';
// The server that express.js measures.

const express = require('express');

const app = express();
let served = 0;

app.get('/', (_, response) => {
  served++;
  response.send('Hello World!');
});

app.get('/usage', (_, response) => {
  const { user, system } = process.cpuUsage();
  response.json({ served, cpuMicroseconds: user + system });
});

// This fault shows that the monitor is still judging after all the load.
app.get('/quit', (_, response) => {
  response.on('error', () => {}).end(() => process.exit());
  response.write('too late');
});

const server = app.listen(0, '127.0.0.1', () => console.log(server.address().port));
// It never outlives the benchmark, which holds its input open.
process.stdin.on('end', () => process.exit()).resume();
