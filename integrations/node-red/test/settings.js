'use strict';
// Node-RED's settings under test: loopback only, and nothing that calls out.

module.exports = {
  uiHost: '127.0.0.1',
  uiPort: 0,
  flowFile: 'flows.json',
  credentialSecret: 'of no value outside these tests',
  telemetry: { enabled: false, updateNotification: false },
  externalModules: {
    autoInstall: false,
    palette: { allowInstall: false },
    modules: { allowInstall: false },
  },
  editorTheme: { tours: false, palette: { catalogues: [] } },
  functionGlobalContext: { report: (name, message) => process.send({ name, message }) },
};
