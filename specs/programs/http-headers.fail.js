const exchange = require('./exchange');
exchange((request, response) => {
  response.writeHead(200);
  try {
    response.writeHead(500); // violation
  } catch {
    response.end();
  }
});
