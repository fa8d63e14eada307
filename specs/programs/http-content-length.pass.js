const exchange = require('./exchange');
exchange((request, response) => {
  response.writeHead(200, { 'Content-Length': Buffer.byteLength('Grüße\n') });
  response.write('Grü');
  response.end('ße\n');
});
