import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import reactHooks from 'eslint-plugin-react-hooks';
import globals from 'globals';
import tseslint from 'typescript-eslint';
import { importsPointDown } from './.ci/imports-point-down.js';

/** The layers of src/, from the top. Each imports from itself and from those below it. */
const layers = [
  ['board'],
  ['cli'],
  ['index', 'testing'],
  ['app'],
  ['features'],
  ['http'],
  ['crud'],
  ['access'],
  ['migrate'],
  ['sql'],
  ['document'],
  ['limiter'],
  ['jobs'],
  ['database'],
  ['store'],
  ['config'],
  ['support'],
];

/** Layers that may use less than all that lies below them. */
const mayOnlyImport = {
  board: ['index'],
  document: ['support'],
  limiter: ['store', 'config', 'support'],
};

const bookkeepingColumn = String.raw`/\b_(row|uid|privacy|status|version|created|modified|live|deleted_with)\b/`;

export default defineConfig(
  globalIgnores([
    'dist',
    '**/.crudwright',
    '**/node_modules',
    'src/cli/templates',
    'examples/*/src/generated',
  ]),
  js.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    linterOptions: { reportUnusedDisableDirectives: 'error' },
    rules: {
      eqeqeq: ['error', 'smart'],
      'max-lines': ['error', 400],
      'no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      'no-warning-comments': 'error',
      'prefer-const': 'error',
    },
  },
  { files: ['examples/**/*.ts'], extends: [tseslint.configs.recommended] },
  { files: ['test/**'], rules: { 'max-lines': 'off' } },
  { files: ['src/features/docs/assets/*.js'], languageOptions: { globals: globals.browser } },
  {
    files: ['src/**/*.ts'],
    ignores: ['src/sql/table.ts'],
    rules: {
      'no-restricted-syntax': [
        'error',
        {
          selector: `Literal[value=${bookkeepingColumn}], TemplateElement[value.raw=${bookkeepingColumn}], Identifier[name=${bookkeepingColumn}]`,
          message: 'Only sql/table.ts spells the bookkeeping columns. Ask Table for them.',
        },
      ],
    },
  },
  {
    files: ['src/**/*.ts'],
    plugins: { local: { rules: { 'imports-point-down': importsPointDown } } },
    rules: { 'local/imports-point-down': ['error', { layers, mayOnlyImport }] },
  },
  {
    files: ['console/src/**/*.{ts,tsx}'],
    plugins: { 'react-hooks': reactHooks },
    rules: {
      'react-hooks/rules-of-hooks': 'error',
      'react-hooks/exhaustive-deps': 'error',
      'no-restricted-syntax': [
        'error',
        { selector: 'JSXAttribute[name.name=dangerouslySetInnerHTML]', message: 'Stored text stays text.' },
      ],
    },
  },
  {
    files: ['src/**/*.ts', 'console/src/**/*.{ts,tsx}'],
    extends: [tseslint.configs.recommended],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/await-thenable': 'error',
      '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }],
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/no-misused-promises': 'error',
      '@typescript-eslint/no-unsafe-argument': 'error',
      '@typescript-eslint/no-unsafe-call': 'error',
      '@typescript-eslint/no-unsafe-member-access': 'error',
      '@typescript-eslint/no-unsafe-return': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
);
