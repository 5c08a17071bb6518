import { anonymous, type Caller } from '../../access/caller.js';
import type { Blueprint } from '../../app/blueprint.js';
import type { Operation } from '../../document/model/model.js';
import { block, literal, quoted } from '../generate/source-text.js';
import { trySample, RecordFactories } from './record-factories.js';
import { textOf } from './request-writer.js';
import { accountTests, resourceTests, testCase } from './resource-tests.js';
import { testOptions } from './signature-secrets.js';
import { fillTemplate } from '../common/templates.js';

/** The tests that a scaffold starts with, by path. They are never regenerated. */
export function testFiles({ own, layout, access }: Blueprint): Record<string, string> {
  // With a custom policy, only an admin's access can be predicted without looking at records.
  const ownersOnly = layout.policyFile === undefined;
  const role = ownersOnly ? 'user' : 'admin';
  const tester: Caller = { ...anonymous, uid: 'u-tester', roles: [...new Set([role, 'user', 'person'])] };
  const allowed = own.operations.filter(
    (operation) => !operation.signature && access.mayCall(operation, tester),
  );

  // A membership must name another person, which no sample value does.
  const isOfMembership = ({ resource }: Operation): boolean =>
    access.groups.some(({ through }) => through && through.resource === resource);
  const factories = new RecordFactories(allowed.filter((operation) => !isOfMembership(operation)));
  const made = own.resources.flatMap((resource) => factories.of(resource) ?? []);
  const suites = own.resources.map((resource) => {
    const operations = allowed.filter((operation) => operation.resource === resource);
    return suite(resource.name, resourceTests(resource, operations, factories.of(resource), ownersOnly));
  });
  const guarded = own.operations.filter(
    (operation) => operation.signature ?? !access.mayCall(operation, anonymous),
  );
  const tests = [
    ...suites,
    suite('an account', accountTests(allowed)),
    suite('an anonymous caller', refusals(guarded)),
  ]
    .filter(Boolean)
    .join('\n\n');
  const records = made.map(({ code }) => code).join('\n\n');

  const helpers = ['at', 'eachAt', 'locationKey', 'next', 'segment'];
  const factoryNames = made.map(({ name }) => name);
  const imports =
    importLine(factoryNames, tests, './records.js') + importLine(helpers, tests, './support.js');
  return {
    'test/service.test.ts': fillTemplate('test/service.test.ts', {
      imports,
      role,
      tests,
      options: testOptions(own),
    }),
    ...(made.length > 0 && {
      'test/records.ts': fillTemplate('test/records.ts', {
        imports: importLine(helpers, records, './support.js'),
        records,
      }),
      'test/support.ts': fillTemplate('test/support.ts'),
    }),
  };
}

function suite(title: string, cases: readonly string[]): string {
  return cases.length > 0 ? `describe(${quoted(title)}, () => ${block([cases.join('\n\n')])});` : '';
}

function refusals(operations: readonly Operation[]): string[] {
  const calls = operations.map(({ method, route, parameters }) => {
    const fill = (_: string, name: string): string =>
      encodeURIComponent(trySample(() => textOf(parameters, name)) ?? '1');
    return [method, route.replace(/\{([^}]+)\}/g, fill)];
  });
  if (calls.length === 0) return [];
  return [
    testCase('is refused', [
      `const calls = ${literal(calls)};`,
      `for (const [method, path] of calls) ${block([
        'const reply = await fetch(`${api.url}${path}`, { method });',
        'assert.equal(reply.status, 401, `${method} ${path}: ${await reply.text()}`);',
      ])}`,
    ]),
  ];
}

/** Imports those of `names` that `code` calls. */
function importLine(names: readonly string[], code: string, module: string): string {
  const used = names.filter((name) => code.includes(`${name}(`));
  return used.length > 0 ? `import { ${used.join(', ')} } from '${module}';\n` : '';
}
