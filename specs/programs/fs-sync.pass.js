const fs = require('fs');
const first = fs.openSync('first.txt', 'w');
const second = fs.openSync('second.txt', 'w');
fs.writeSync(second, 'two\n');
fs.writeSync(first, 'one\n');
fs.closeSync(first);
fs.closeSync(second);
