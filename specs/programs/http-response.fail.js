const exchange = require('./exchange');
exchange((request, response) => {
  response.on('error', () => {});
  response.end('Hello ');
  response.write('world\n'); // violation
});
