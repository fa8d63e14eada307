// The paper's synchronous example.
const fs = require('fs');
const fd = fs.openSync('tmp.txt', 'w');
fs.writeSync(fd, 'Hello world!\n');
fs.closeSync(fd);
