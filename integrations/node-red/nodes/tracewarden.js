'use strict';

const registerMonitor = require('./monitor');
const registerServer = require('./server');

/** @param {import('node-red').NodeAPI} RED */
module.exports = function register(RED) {
  registerServer(RED);
  registerMonitor(RED);
};
