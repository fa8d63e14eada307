const exchange = require('./exchange');
const greet = (request, response) => response.end(request.method === 'HEAD' ? undefined : 'Hello\n');
exchange(greet, 'GET');
exchange(greet, 'HEAD');
exchange((request, response) => response.writeHead(304).end());
