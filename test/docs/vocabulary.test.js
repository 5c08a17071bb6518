import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { join, posix } from 'node:path';
import { it } from 'node:test';
import { repositoryRoot } from '../support/cli.js';
import { pages, textOf } from '../support/markdown.js';

/** What a newcomer searches for, by the page that answers. */
const searchTerms = {
  'docs/built-in-resources.md': ['seed data'],
  'docs/changes.md': ['audit trail', 'realtime', 'listener'],
  'docs/csv.md': ['export', 'import'],
  'docs/controllers.md': ['hook', 'transaction'],
  'docs/documents.md': ['encryption at rest'],
  'docs/relations.md': ['relation', 'foreign key', 'many-to-many', 'nested write'],
  'docs/queries.md': ['expand', 'search', 'aggregate'],
  'docs/http.md': [
    'pagination',
    'filtering',
    'sorting',
    'soft delete',
    'cascade',
    'optimistic locking',
    'idempotency',
    'health check',
    'CORS',
  ],
  'docs/limiter.md': ['rate limiting'],
  'docs/login.md': ['two-factor', 'SSO'],
  'docs/metering.md': ['quota'],
  'docs/organisations.md': ['invitation', 'tenant'],
  'docs/rules.md': ['state machine', 'frozen', 'bulk update'],
  'docs/policy.md': ['row-level security', 'RBAC'],
};

// A comment in a code block looks like a heading.
const proseOf = (page) => textOf(page).replace(/^ *```[^]*?^ *```/gm, '');
const headingsOf = (page) => [...proseOf(page).matchAll(/^#+ (.+)/gm)].map(([, title]) => title);
const anchorOf = (title) =>
  title
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

// From the start of a word, or "password" would pass for SSO.
const missingFrom = (text, terms) => terms.filter((term) => !new RegExp(`\\b${term}`, 'i').test(text));

for (const [page, terms] of Object.entries(searchTerms)) {
  it(`${page} has headings for ${terms.join(', ')}, and the README says so`, () => {
    assert.deepEqual(missingFrom(headingsOf(page).join('\n'), terms), []);
    const rows = textOf('README.md').match(/^\|.*/gm);
    assert.deepEqual(missingFrom(rows.find((row) => row.includes(`](${page})`)) ?? '', terms), []);
  });
}

it('relative links and their anchors resolve', () => {
  const broken = pages.flatMap((page) =>
    [
      ...proseOf(page)
        .replace(/`.*?`/g, '')
        .matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]+))?\)/g),
    ]
      .filter(([, path, anchor]) => {
        const target = path === '' ? page : posix.join(posix.dirname(page), path);
        if (!existsSync(join(repositoryRoot, target))) return true;
        return anchor !== undefined && !headingsOf(target).map(anchorOf).includes(anchor);
      })
      .map(([link]) => `${page}: ${link}`),
  );
  assert.deepEqual(broken, []);
});
