const http = require('http');
const server = http.createServer((request, response) => response.end('Hello\n'));
server.listen(0, '127.0.0.1', () => {
  const target = { host: '127.0.0.1', port: server.address().port, agent: false };
  http.get(target, (response) => { // violation
    console.log(response.statusCode);
    server.close();
  });
});
