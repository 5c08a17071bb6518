import assert from 'node:assert/strict';
import { join } from 'node:path';
import { it } from 'node:test';
import { parseYaml, readYaml } from '../../dist/support/read-yaml.js';
import { repositoryRoot } from '../support/cli.js';
import { textOf } from '../support/markdown.js';

it('docs/settings.md has every setting once, with its default and a meaning', () => {
  const rows = [...textOf('docs/settings.md').matchAll(/^\| `(\w+)` +\|(?: `(.+?)`)? +\| \S.* \|$/gm)];
  const shown = rows.map(([, name, written = 'null']) => {
    const value = written.endsWith(':') ? written : parseYaml(Buffer.from(written), name).value;
    return [name, value ?? null];
  });
  const defaults = Object.entries(readYaml(join(repositoryRoot, 'service_config.yaml')).value);
  const byName = ([one], [other]) => one.localeCompare(other);
  assert.deepEqual(shown.sort(byName), defaults.sort(byName));
});
