// Each of these looks at one part of a built checkout from outside, and gives a line for each thing that it finds.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { asVariables, run, serve } from '../support/cli.js';
import { expectStatus } from '../support/expect-status.js';
import { adminPassword, logIn } from '../support/login.js';
import { succeeded } from '../support/scaffold.js';
import { declared } from './declared.js';

const manifestOf = (checkout) => JSON.parse(readFileSync(join(checkout, 'package.json'), 'utf8'));
const commandOf = (checkout) => join(checkout, manifestOf(checkout).bin.crudwright);

function entriesOf(checkout, condition) {
  return Object.entries(manifestOf(checkout).exports)
    .filter(([, files]) => files[condition])
    .map(([path, files]) => [`crudwright${path.slice(1)}`, join(checkout, files[condition])]);
}

export function importFrom(checkout, entry = 'crudwright') {
  return import(pathToFileURL(new Map(entriesOf(checkout, 'default')).get(entry)));
}

export async function observeExports(checkout, named) {
  const values = [];
  for (const [entry] of entriesOf(checkout, 'default'))
    values.push(...Object.keys(await importFrom(checkout, entry)).map((name) => `${entry} ${name}`));
  return { values, ...declared(Object.fromEntries(entriesOf(checkout, 'types')), named) };
}

/** From `--help`, without the names of placeholders. */
export async function observeCommands(checkout, words = []) {
  const help = succeeded(await run(process.execPath, [commandOf(checkout), ...words, '--help']));
  const section = (title) => new RegExp(`^${title}:\n((?: .*\n)+)`, 'm').exec(help)?.[1] ?? '';
  const command = ['crudwright', ...words].join(' ');
  const operands = /^Usage: .*/.exec(help)[0].match(/<[^>]+>|\[(?!options\]|command\])[^\]]+\]/g) ?? [];
  const found = {
    commands: [
      command,
      ...operands.map((_, index) => `${command} takes argument ${index + 1}`),
      ...operands.flatMap((name, index) =>
        name[0] === '[' ? `${command} may lack argument ${index + 1}` : [],
      ),
    ],
    flags: [...section('Options').matchAll(/^ {2}(-[\w-]+(?:, -[\w-]+)*)( [<[])?/gm)].flatMap(
      ([, names, value]) => names.split(', ').map((name) => `${command} ${name}${value ? ' VALUE' : ''}`),
    ),
  };
  for (const [, name] of section('Commands').matchAll(/^ {2}(?!help\b)([\w-]+)/gm)) {
    const inner = await observeCommands(checkout, [...words, name]);
    found.commands.push(...inner.commands);
    found.flags.push(...inner.flags);
  }
  return found;
}

/** One of these is a valid value for any setting, and not its default. */
const samples = [
  ...[
    '2',
    '7',
    'true',
    'false',
    'open',
    'closed',
    'warn',
    '/other',
    '{"other":1}',
    '{"other":"x"}',
    '[{}]',
    '127.0.0.2',
  ],
  ...['https', 'postgres', 'redis', 'smtp'].map((scheme) => `${scheme}://example.com`),
];

/** Which setting each of the environment variables `names` changes. */
export async function observeVariables(checkout, names) {
  const { ServiceConfig, SetupError } = await importFrom(checkout);
  const root = join(checkout, 'dist');
  const defaults = ServiceConfig.load({ root, env: {} }).settings;
  return names.flatMap((variable) => {
    for (const sample of samples) {
      try {
        const { settings } = ServiceConfig.load({ root, env: { [variable]: sample } });
        const changed = Object.keys(settings).filter(
          (name) => JSON.stringify(settings[name]) !== JSON.stringify(defaults[name]),
        );
        if (changed.length > 0) return changed.map((name) => `${variable} sets ${name}`);
      } catch (error) {
        if (!(error instanceof SetupError)) throw error;
      }
    }
    return [];
  });
}

/**
 * Serves the checkout's message board, with each setting that is a number changed by its variable, and tries
 * `routes` such as `GET /health` on it as a stranger.
 */
export async function observeService(checkout, stores, routes) {
  const { ServiceConfig } = await importFrom(checkout);
  const defaults = ServiceConfig.load({ root: join(checkout, 'dist'), env: {} }).settings;
  const numbers = Object.entries(defaults)
    .filter(([name, value]) => typeof value === 'number' && !['app_port', 'edition'].includes(name))
    .map(([name, value]) => [name, value + 1]);
  const given = { ...Object.fromEntries(numbers), ratelimit_enable: false };
  const server = await serve(process.execPath, [commandOf(checkout), 'serve', checkout], {
    env: asVariables({ ...stores, ...given, admin_password: adminPassword }),
  });
  try {
    const admin = await logIn(server.url);
    const shown = await expectStatus(200, admin.get('/config/v1/config'));
    const { paths } = await expectStatus(200, admin.get('/openapi.json'));
    const ask = async (method, path) => {
      const reply = await fetch(server.url + path, { method, redirect: 'manual' });
      return { status: reply.status, text: await reply.text() };
    };
    const { detail: noRoute } = JSON.parse((await ask('GET', '/nowhere')).text);
    const answers = [];
    for (const route of routes) {
      const [method, path] = route.split(' ');
      const { status, text } = await ask(method, path.replaceAll('{}', 'x'));
      if (status !== 404 || !text.includes(noRoute)) answers.push(`${route} ${status}`);
    }
    return {
      settings: [
        ...Object.keys(defaults),
        ...Object.keys(shown).map((name) => `${name} is shown`),
        ...Object.keys(given).flatMap((name) => (shown[name] === given[name] ? `${name} reaches serve` : [])),
      ],
      routes: answers,
      documented: Object.entries(paths).flatMap(([path, item]) =>
        Object.keys(item)
          .filter((key) => item[key].responses)
          .map((method) => `${method.toUpperCase()} ${path}`),
      ),
    };
  } finally {
    await server.stop();
  }
}
