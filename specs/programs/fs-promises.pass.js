const { open } = require('fs/promises');
open('tmp.txt', 'w+').then(async (file) => {
  await file.write('one\n');
  await Promise.all([file.write('two\n'), file.stat()]);
  await file.close();
});
