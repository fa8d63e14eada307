const { open } = require('fs/promises');
open('tmp.txt', 'w').then(async (file) => {
  await file.close();
  await file.write('too late\n').catch(() => {}); // violation
});
