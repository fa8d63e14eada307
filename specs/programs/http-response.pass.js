const exchange = require('./exchange');
exchange((request, response) => {
  response.write('Hello ');
  setImmediate(() => response.end('world\n'));
});
