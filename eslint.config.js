'use strict';

const js = require('@eslint/js');
const globals = require('globals');

const EDITOR_CODE = ['integrations/node-red/resources/*.js'];
const BROWSER_CODE = ['server/**/*.js', ...EDITOR_CODE];

module.exports = [
  { ignores: ['**/target/', 'integrations/*/types/', 'integrations/node-red/client/', 'client-cli/'] },
  js.configs.recommended,
  {
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      'no-var': 'error',
      'prefer-const': 'error',
    },
  },
  { ignores: BROWSER_CODE, languageOptions: { globals: globals.node } },
  { files: ['**/*.js'], ignores: BROWSER_CODE, languageOptions: { sourceType: 'commonjs' } },
  { files: BROWSER_CODE, languageOptions: { globals: globals.browser } },
  { files: EDITOR_CODE, languageOptions: { sourceType: 'script', globals: globals.jquery } },
];
