const exchange = require('./exchange');
exchange((request, response) => {
  response.setHeader('Content-Length', 'Grüße\n'.length);
  response.end('Grüße\n'); // violation
});
