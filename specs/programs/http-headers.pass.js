const exchange = require('./exchange');
exchange((request, response) => {
  response.setHeader('Content-Type', 'text/plain');
  response.writeHead(200, { 'Cache-Control': 'no-store' });
  response.end('Hello\n');
});
