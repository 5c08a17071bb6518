import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { it } from 'node:test';
import { repositoryRoot, writeFiles } from '../../support/cli.js';
import { blocksOf, pages, textOf } from '../../support/markdown.js';
import { linkedScaffold, typeErrors } from '../../support/scaffold.js';

// Each example is a module in src/controllers of the sample service, so it may import that one's types.
it('the TypeScript examples compile', async () => {
  // The tutorial's example compiles in the service that the tutorial makes, and the feature in a copy of the source.
  const examples = pages
    .filter((page) => page !== 'docs/tutorial.md' && page !== 'docs/architecture.md')
    .flatMap((page) =>
      blocksOf(page)
        .filter(({ language }) => language === 'ts' || language === 'typescript')
        .map(({ code, line }) => [`src/controllers/${page.replace('/', '-')}-line-${line}.ts`, code]),
    );
  assert.ok(examples.length > 0);
  const folder = await linkedScaffold();
  writeFiles(folder, Object.fromEntries(examples));
  assert.deepEqual(await typeErrors(folder), []);
});

it('links lead to files and headings that exist', () => {
  const anchorsOf = (page) =>
    [...textOf(page).matchAll(/^#+ (.+)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap((page) =>
    [
      ...textOf(page)
        .replace(/^ *```[^]*?^ *```|`.*?`/gm, '')
        .matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]+))?\)/g),
    ]
      .filter(([, path, anchor]) => {
        const target = path === '' ? page : join(dirname(page), path);
        return !existsSync(join(repositoryRoot, target)) || (anchor && !anchorsOf(target).includes(anchor));
      })
      .map(([link]) => `${page}: ${link}`),
  );
  assert.deepEqual(broken, []);
});
