const fs = require('fs');
fs.closeSync(fs.openSync('first.txt', 'w'));
fs.openSync('second.txt', 'w'); // violation
