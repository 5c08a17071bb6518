import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { settingNames } from '../../dist/config/settings-schema.js';

export const repositoryRoot = fileURLToPath(new URL('../..', import.meta.url));
export const cliFile = join(repositoryRoot, 'dist/cli/main.js');

const running = new Map();
const folders = [];
process.on('exit', () => {
  for (const kill of running.values()) kill('SIGKILL');
  for (const folder of folders) rmSync(folder, { recursive: true, force: true, maxRetries: 3 });
});

/** A folder that lasts as long as this process, holding `files`: text, bytes or JSON by relative path. */
export function scratchFolder(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'crudwright-')));
  folders.push(folder);
  writeFiles(folder, files);
  return folder;
}

export function writeFiles(folder, files) {
  for (const [name, content] of Object.entries(files)) {
    const isData = typeof content !== 'string' && !Buffer.isBuffer(content);
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), isData ? JSON.stringify(content, null, 2) : content);
  }
}

/** Settings as environment variables: `{ db_url }` gives `{ DB_URL }`. */
export function asVariables(settings) {
  return Object.fromEntries(
    Object.entries(settings)
      .filter(([, value]) => value !== undefined && value !== null)
      .map(([name, value]) => [
        name.toUpperCase(),
        typeof value === 'string' ? value : JSON.stringify(value),
      ]),
  );
}

/**
 * This process's environment, less what would point a service at a developer's own stores.
 * The settings are empty rather than absent, which also masks a `.env`.
 */
export function cleanEnvironment(env = {}) {
  const dropped = new Set(['NODE_ENV', 'NODE_TEST_CONTEXT']);
  return {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !dropped.has(name))),
    ...Object.fromEntries(settingNames.map((name) => [name.toUpperCase(), ''])),
    ...env,
    NODE_OPTIONS: [process.env.NODE_OPTIONS, env.NODE_OPTIONS].filter(Boolean).join(' '),
  };
}

function start(command, args, { cwd, env, input = '', ...options }) {
  const child = spawn(command, args, { cwd, env: cleanEnvironment(env), killSignal: 'SIGKILL', ...options });
  const printed = { stdout: '', stderr: '', both: '' };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      printed[stream] += text;
      printed.both += text;
    });
  }
  // A command may end without reading its input.
  child.stdin.on('error', () => {}).end(input);
  // A `detached` child leads a process group, which takes a signal as a whole, as it would from a terminal.
  const kill = (signal) =>
    running.has(child) && (options.detached ? process.kill(-child.pid, signal) : child.kill(signal));
  running.set(child, kill);
  const ended = once(child, 'close').then(([status, signal]) => {
    running.delete(child);
    return { status, signal, stdout: printed.stdout, stderr: printed.stderr };
  });
  return { child, printed, ended, kill };
}

/** Runs any program to its end. Gives `{ status, signal, stdout, stderr }`. */
export function run(command, args, options = {}) {
  return start(command, args, { timeout: 300_000, ...options }).ended;
}

/** Runs `crudwright` to its end. */
export function runCli(args, options = {}) {
  return run(process.execPath, [cliFile, ...args], { timeout: 120_000, ...options });
}

/** Starts a program and waits until it says where it listens, or prints `ready`. The port is a free one unless it is given. */
export async function serve(
  command,
  args,
  { ready = /listening on (http:\/\/[^\s"]+)[\s"]/, ...options } = {},
) {
  const env = { APP_PORT: '0', ...options.env };
  const { child, printed, ended, kill } = start(command, args, { ...options, env });

  /** The first match of `pattern` in what was printed from offset `from` on. */
  const waitFor = async (pattern, from = 0) => {
    const deadline = Date.now() + 120_000;
    for (;;) {
      const match = pattern.exec(printed.both.slice(from));
      if (match) return match;
      if (!running.has(child) || Date.now() > deadline) {
        kill('SIGKILL');
        throw new Error(`${[command, ...args].join(' ')} did not print ${pattern}:\n${printed.both}`);
      }
      await sleep(20);
    }
  };
  const [, url] = await waitFor(ready);
  return {
    url,
    process: child,
    output: () => printed.both,
    waitFor,
    /** Gives `{ status, signal, stdout, stderr }` once the process has ended. */
    stop(signal = 'SIGTERM') {
      kill(signal);
      return ended;
    },
  };
}

/** `args` is the whole command line, such as `['serve', file]` or `['limiter']`. */
export function serveCli(args, options = {}) {
  return serve(process.execPath, [cliFile, ...args], options);
}
