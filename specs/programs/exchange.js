const http = require('http');

/** Serves one request to `handler` on loopback, and reads the answer. */
module.exports = function exchange(handler, method = 'GET') {
  const server = http.createServer(handler).listen(0, '127.0.0.1', () => {
    const target = { host: '127.0.0.1', port: server.address().port, method, agent: false };
    const request = http.request(target, (response) => response.resume());
    request.on('error', () => {}).on('close', () => server.close());
    request.end();
  });
};
