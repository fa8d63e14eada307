const exchange = require('./exchange');
exchange((request, response) => {
  response.statusCode = 204;
  response.end('Deleted\n'); // violation
});
