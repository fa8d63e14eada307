// The paper's loop of unawaited writes. An argument sets its length, which there is 2 ** 24.
const fs = require('fs');
const limit = Number(process.argv[2] ?? 3);
fs.open('tmp.txt', 'w', (err, fd) => {
  if (!err) for (let i = 0; i < limit; i++) fs.write(fd, i + '\n', () => {}); // violation
  fs.close(fd, () => {});
});
