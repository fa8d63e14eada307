// The paper's asynchronous example.
const fs = require('fs');
fs.open('tmp.txt', 'w', (err, fd) => {
  if (!err) fs.write(fd, 'Hello world!\n', () => fs.close(fd, () => {}));
});
