import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

/** The source's layers, top first. An import may only point down. */
const layers = [
  'cli',
  'operator',
  'server',
  'directory',
  'desk',
  'monitor',
  'results',
  'pages',
  'client',
  'wire',
  'runtime',
];

/** None of these imports another. */
const processes = ['server', 'directory', 'desk', 'monitor'];

/** The same among the folders of the HTTP port. */
const httpLayers = ['routes', 'ndt7', 'websocket', 'http'];

const forbid = (...groups) => ({
  'no-restricted-imports': [
    'error',
    {
      patterns: groups.map((folders) => ({
        regex: `^(\\.\\./)+(${folders.join('|')})/`,
        message: 'Imports point down only.',
      })),
    },
  ],
});

export default defineConfig(
  { ignores: ['dist'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  { files: ['scripts/*.js'], rules: { 'no-undef': 'off' } },
  {
    files: [`{${layers.join(',')},scripts,bench}/**/*.ts`],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/switch-exhaustiveness-check': ['error', { considerDefaultExhaustiveForUnions: true }],
    },
  },
  layers.slice(1).map((layer, index) => ({
    files: [`${layer}/**`],
    rules: forbid([
      ...layers.slice(0, index + 1),
      ...(processes.includes(layer) ? processes.filter((other) => other !== layer) : []),
    ]),
  })),
  httpLayers.slice(1).map((layer, index) => ({
    files: [`server/protocols/${layer}/**`],
    rules: forbid(layers.slice(0, layers.indexOf('server')), [...httpLayers.slice(0, index + 1), 'web']),
  })),
);
