import assert from 'node:assert/strict';
import { join } from 'node:path';
import { describe, test } from 'node:test';
import { AccessControl } from '../../dist/access/access-control.js';
import { anonymous } from '../../dist/access/caller.js';
import { readPolicyFile } from '../../dist/access/policy-file.js';
import { loadBlueprint } from '../../dist/app/blueprint.js';
import { readBuiltinPolicy } from '../../dist/app/features.js';
import { explainCall } from '../../dist/cli/report/explanation.js';
import { runCli, scratchFolder } from '../support/cli.js';
import { custom, documentOf, privacy, record, routes, text } from './documents.js';

const document = documentOf(
  { ...routes('/notes', 'Note'), ...routes('/tags', 'Tag'), ...custom('post', '/reindex', 'reindex') },
  {
    Note: record(
      { title: text, body: text, stars: { type: 'integer' }, list_id: text, privacy },
      { required: ['title'] },
    ),
    Tag: record({ name: text }),
  },
);
const folderWith = (rbac) => scratchFolder({ 'openapi.yaml': document, ...(rbac && { 'rbac.yaml': rbac }) });
const blueprint = await loadBlueprint({ path: join(folderWith(), 'openapi.yaml'), env: {} });
const builtin = readBuiltinPolicy();

function load(rbac) {
  const access = new AccessControl(blueprint);
  access.loadRbac(builtin, readPolicyFile(join(scratchFolder({ 'rbac.yaml': rbac }), 'rbac.yaml')));
  return { ...blueprint, access };
}

const explain = (loaded, roles, method = 'GET', path = '/notes') =>
  explainCall(loaded, { method, path, roles, uid: roles.length > 0 ? 'u-1' : undefined });

describe('a mistake stops the start with its file and line', () => {
  const good = { principal: 'user', resource: '{resource}:*', actions: 'r' };
  const inRule = [
    ['actions', 'crudx', /Unknown action "x"/],
    ['actions', 'CRUD', /Unknown action "C"/],
    ['actions', '', /"actions" is missing/],
    ['action', 'r', /Unknown key "action".*did you mean "actions"/s],
    ['principal', 'user/{user_id}', /Unknown placeholder "\{user_id\}"/],
    ['principal', 'user/{title}', /not known to hold a person's id/],
    ['principal', 'list-{lst_id}-member', /Unknown placeholder "\{lst_id\}".*"\{list_id\}"/s],
    ['principal', 'list-{list_id}-owner', /Unknown level "owner"/],
    ['principal', 'list-{list_id}', /needs an id and a level/],
    ['principal', 'team-{team_id}-member', /"team", which is not a private one/],
    ['principal', 'Admin', /Unknown role "Admin".*"admin"/s],
    ['principal', 'users', /no role "users".*did you mean "user".*roles/s],
    ['principal', 'admin, user', /not understood/],
    ['principal', { uid: null }, /must be text.*quotes/s],
    ['resource', 'tag:*', /Unknown resource in the policy of note "tag"/],
    ['resource', '{resourse}:*', /Unknown placeholder "\{resourse\}"/],
    ['resource', '{resource}:{owner_id}', /Unknown placeholder "\{owner_id\}"/],
    ['resource', '{resource}', /does not say which records/],
    ['resource', 'note:x-*', /wildcard cannot be part of a key/],
    ['hidden', ['bdy'], /Unknown field of note "bdy".*"body"/s],
    ['hidden', ['id'], /part of the record's address/],
    ['hidden', ['title'], /the reply of .* requires it/],
    ['readonly', ['strs'], /Unknown field of note "strs"/],
    ['where', { stars: 'many' }, /stars cannot hold "many"/],
    ['where', { privacy: 'pubic' }, /Unknown value of privacy/],
    ['where', { title: '{uid}' }, /placeholder cannot be a value/],
    ['where', { rbac: 'r' }, /cannot compare rbac/],
  ].map(([key, value, message]) => {
    const members = [...Object.entries(good).filter(([name]) => name !== key), [key, value]];
    const lines = members.map(([name, given]) => `      ${name}: ${JSON.stringify(given)}`);
    return [
      `${key}: ${JSON.stringify(value)}`,
      ['policies:', '  note:', '    -', ...lines].join('\n'),
      message,
    ];
  });
  const rule = (principal, resource = '*') =>
    `    - { principal: "${principal}", resource: "${resource}", actions: r }`;
  const elsewhere = [
    ['a resource', 'policies:\n  tag: []\n  notes: []', /Unknown resource "notes".*"note"/s],
    ['a top-level key', 'definition: {}\npolices: {}', /Unknown key "polices"/],
    ['a privacy level', 'privacy_levels:\n  - public\n  - friends', /Unknown privacy level "friends"/],
    ['a private resource', 'private_resources:\n  - { resource: teem }', /Unknown resource "teem"/],
    [
      'an attr twice',
      'private_resources:\n  - { resource: tag, attr: a }\n  - { resource: note, attr: a }',
      /twice/,
    ],
    ['an admin field', 'admin_fields:\n  note: [starz]', /Unknown field of note "starz"/],
    ['a list of policies', 'policies:\n  - note', /must be a mapping/, 1],
    ['an undeclared role', `roles: [editor]\npolicies:\n  note:\n${rule('editr')}`, /Unknown role "editr"/],
    [
      'a group that the records lack',
      `policies:\n  tag:\n${rule('list-{list_id}-member')}`,
      /no field of tag refers/,
    ],
    ['a group without records', `policies:\n  reindex:\n${rule('list-*-manager')}`, /has no records/],
  ];
  for (const [name, rbac, message, line = rbac.split('\n').length] of [...inRule, ...elsewhere]) {
    test(name, () => {
      assert.throws(() => load(rbac), { name: 'SetupError', message });
      assert.throws(() => load(rbac), { message: new RegExp(`rbac\\.yaml:${line}\\b`) });
    });
  }
});

describe('ways to write the same policy', () => {
  const plain = `policies:
  note:
    - { principal: "user/{uid}", resource: "{resource}:{uid}", actions: crudl }
    - { principal: "list-{list_id}-member", resource: "{resource}:{list_id}", actions: rl }
`;
  const forms = {
    'doubled braces': plain.replace(/\{(\w+)\}/g, '{{$1}}'),
    'spaces in doubled braces': plain.replace(/\{(\w+)\}/g, '{{ $1 }}'),
    "the resource's name": plain.replaceAll('{resource}', 'note'),
    'a wildcard for the id': plain.replace('list-{list_id}', 'list-*'),
    'a wildcard for the private resource': plain.replace('list-{list_id}', '*-{list_id}'),
    'r without l': plain.replace('rl', 'r'),
    'a list of actions': plain.replace('crudl', '[c, r, u, d]'),
    'a byte-order mark and CRLF': `\uFEFF${plain.replaceAll('\n', '\r\n')}`,
    'UTF-16': Buffer.from(`\uFEFF${plain}`, 'utf16le'),
    'anchors and merge keys': `definition:
  own: &own [{ principal: "user/{uid}", resource: "{resource}:{uid}", actions: crudl }]
  group: &group { principal: "list-{list_id}-member", resource: "{resource}:{list_id}", actions: crudl }
  all: &all { note: [*own, { <<: *group, actions: rl }] }
policies: { <<: *all }`,
  };
  const decisions = (rbac) =>
    ['GET /notes', 'PUT /notes/1'].map((call) => explain(load(rbac), ['user'], ...call.split(' ')).condition);
  for (const [name, rbac] of Object.entries(forms)) {
    test(name, () => assert.deepEqual(decisions(rbac), decisions(plain)));
  }
});

describe('who is let in', () => {
  const policyFor = (principal) =>
    load(`policies: { tag: [{ principal: "${principal}", resource: "*", actions: r }] }`);
  const callers = [[], ['pendingtotp'], ['pending'], ['user'], ['editor', 'user'], ['admin', 'user']];
  for (const [principal, expected] of [
    ['*', 'anonymous pending user editor admin'],
    ['person', 'pending user editor admin'],
    ['*/{uid}', 'pending user editor admin'],
    ['user', 'user editor admin'],
    ['admin', 'admin'],
    ['pending*', 'pending'],
    ['pendingtotp', 'pendingtotp'],
    ['edit*', 'editor'],
    ['user/u-1', 'user editor admin'],
    ['user/u-2', ''],
    ['list-*-manager', 'user editor admin'],
  ]) {
    test(principal, () => {
      const loaded = policyFor(principal);
      const allowed = callers.filter((roles) => explain(loaded, roles, 'GET', '/tags').allowed);
      assert.equal(allowed.map(([role = 'anonymous']) => role).join(' '), expected);
    });
  }

  test('with no rbac.yaml, admins and users', () => {
    assert.equal(explain(blueprint, ['admin'], 'GET', '/tags').condition, 'TRUE');
    assert.match(explain(blueprint, ['user'], 'GET', '/tags').condition, /"_uid" = 'u-1'$/);
    assert.equal(explain(blueprint, ['user'], 'POST', '/reindex').allowed, true);
    for (const roles of [[], ['pending']])
      assert.equal(explain(blueprint, roles, 'GET', '/tags').allowed, false);
    assert.deepEqual(blueprint.access.warnings, []);
  });

  test('nobody where the file names no policy, and the start says so', () => {
    const loaded = policyFor('user');
    assert.equal(explain(loaded, ['admin', 'user']).condition, 'FALSE');
    assert.equal(explain(loaded, ['admin', 'user'], 'POST', '/reindex').allowed, false);
    assert.deepEqual(
      loaded.access.warnings.map((warning) => /for "(\w+)"/.exec(warning)[1]),
      ['note', 'reindex'],
    );
  });

  test('"*" is the policy of whatever has none of its own', () => {
    const loaded = load('policies: { note: [], "*": [{ principal: user, resource: "*", actions: crud }] }');
    assert.equal(explain(loaded, ['user'], 'GET', '/tags').condition, 'TRUE');
    assert.equal(explain(loaded, ['user']).condition, 'FALSE');
    assert.notEqual(explain(loaded, ['user'], 'GET', '/api/v1/credential').condition, 'TRUE');
    assert.deepEqual(loaded.access.warnings, []);
  });

  test('a privacy level that the file leaves out adds no readers', () => {
    const rules = 'policies: { note: [{ principal: user, resource: "note:{uid}", actions: r }] }';
    assert.match(explain(load(rules), ['user']).condition, /"_privacy" = 'public'/);
    assert.match(explain(load(`privacy_levels: [secret]\n${rules}`), ['user']).condition, /^\S+ = 'u-1'$/);
  });

  test('a caller with roles but no uid is an exception', () => {
    const note = blueprint.resources.get('note');
    assert.throws(() => blueprint.access.rights(note, { ...anonymous, roles: ['user'] }), /has no uid/);
  });

  test('callers with the same roles share one compiled policy', () => {
    const note = blueprint.resources.get('note');
    const rightsOf = (uid) => blueprint.access.rights(note, { ...anonymous, uid, roles: ['user'] });
    assert.equal(rightsOf('u-1'), rightsOf('u-2'));
  });
});

describe('crudwright explain', { concurrency: true }, () => {
  const cwd = folderWith(`policies:
  note:
    - { principal: admin, resource: "{resource}:*", actions: crudl }
    - { principal: "user/{uid}", resource: "{resource}:{uid}", actions: crudl }
`);

  test('prints the rules with their lines, and the SQL', async () => {
    const { status, stdout } = await runCli(
      ['explain', '--role', 'user', '--uid', "u-o'x", 'delete', '/notes/7'],
      { cwd },
    );
    assert.equal(status, 0);
    assert.match(stdout, /user\/\{uid\}.*rbac\.yaml:4/);
    assert.doesNotMatch(stdout, /admin/);
    assert.match(stdout, /"_uid" = 'u-o''x'/);
  });

  test('names the nearest route', async () => {
    const { status, stderr } = await runCli(['explain', '--role', 'user', 'GET', '/notse'], { cwd });
    assert.equal(status, 1);
    assert.match(stderr, /no route GET \/notse.*did you mean GET \/notes/s);
  });
});

test('explain takes any role but a misspelt built-in one', () => {
  assert.deepEqual(explain(blueprint, ['editor']).roles, ['editor']);
  assert.throws(() => explain(blueprint, ['usr']), /did you mean user\?/);
});
