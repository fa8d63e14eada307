const fs = require('fs');
const fd = fs.openSync('tmp.txt', 'w');
fs.closeSync(fd);
try {
  fs.writeSync(fd, 'too late\n'); // violation
} catch {
  // The program hides its fault.
}
