'use strict';

const js = require('@eslint/js');
const globals = require('globals');

const BROWSER_CODE = ['server/**/*.js'];

module.exports = [
  { ignores: ['**/target/', 'integrations/*/types/', 'client-cli/'] },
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
];
