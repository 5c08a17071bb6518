import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import type { SettingsInput } from '../config/settings.js';
import type { ServiceOptions } from '../app/blueprint.js';
import { createService, type Service } from '../app/service.js';
import { Clock, type TestClock } from './clock.js';
import { dueJobsRunner } from './due-jobs.js';
import { addEmptyDatabase } from './empty-database.js';
import { createMailbox, type Mailbox } from './mailbox.js';
import { randomPassword, TestAccounts } from './test-accounts.js';
import { createClient, type TestClient, type TestUser } from './test-client.js';

/** What to start. */
export interface TestServiceOptions {
  /** An OpenAPI file or a service folder. The current folder by default. */
  path?: string;
  /** These outrank the service's own files. Give `db_url` or `redis_url` to test on a real server. */
  settings?: SettingsInput;
  /** Controllers by name, in place of the service's own. */
  controllers?: ServiceOptions['controllers'];
  /** Environment variables, such as a secret that the document names. None changes `NODE_ENV` or selects a store. */
  env?: ServiceOptions['env'];
}

/** A service that listens on a free port of this machine. */
export interface TestService {
  /** Such as `http://127.0.0.1:40123`. */
  url: string;
  /** Its parts, as a controller has them. */
  service: Service;
  /** A client without credentials. */
  anonymous: TestClient;
  /** A client that is logged in as an admin. */
  admin: TestUser;
  /** Logs in a new account: a `user`, an `admin`, a `pending` one, or a user with one of the service's own roles. */
  as(role?: string): Promise<TestUser>;
  /** The e-mail and SMS that the service has sent. */
  mailbox: Mailbox;
  /** Moves the time that the service's code sees. */
  clock: TestClock;
  /** Runs a job once, outside the queue, and throws what it throws. */
  runJob(name: string, data?: unknown): Promise<void>;
  /** Waits until no job or message is due or running. Throws if a job has failed since the last call. */
  runDueJobs(): Promise<void>;
  /** Stops the service and removes its temporary data. */
  close(): Promise<void>;
}

/**
 * Starts a service on an empty embedded database, with `NODE_ENV=test`. It does not read `process.env`, and takes no
 * store or mail server from `env` or the service's files, so that a test cannot reach real data by accident.
 *
 * @example
 * ```ts
 * import { startService } from 'crudwright/testing';
 *
 * const api = await startService({ path: 'openapi.yaml' });
 * const user = await api.as('user');
 * const { status } = await user.post('/notes', { title: 'Hello' });
 * await api.close();
 * ```
 */
export async function startService(options: TestServiceOptions = {}): Promise<TestService> {
  const { path, settings, controllers, env } = options;
  const scratch = await mkdtemp(join(tmpdir(), 'crudwright-test-'));
  let service: Service | undefined;
  let clock: Clock | undefined;
  const close = async (): Promise<void> => {
    await service?.close();
    clock?.restore();
    await rm(scratch, { recursive: true, force: true });
  };
  try {
    // Node 20 would spend longer on optimising the embedded database than a test runs.
    if (process.versions.node.startsWith('20.')) setFlagsFromString('--wasm-tiering-budget=100000000');
    if (!settings?.db_url && settings?.data_dir === undefined) await addEmptyDatabase(scratch);
    const flags = { ...isolated(scratch), ...withoutUndefined(settings) };
    service = await createService({ path, controllers, env: { ...env, NODE_ENV: 'test' }, flags });
    const { mailbox, receive } = createMailbox();
    service.messenger.onCommitted = receive;
    const { jobs } = service;
    clock = new Clock(jobs.dispatcher);
    const runDueJobs = dueJobsRunner(service);
    const url = await service.listen();
    const accounts = new TestAccounts(service, url, clock);
    const admin = await accounts.admin();
    return {
      url,
      service,
      anonymous: createClient(url),
      admin,
      mailbox,
      clock,
      runJob: (name, data) => jobs.run(name, data),
      runDueJobs,
      as: (role) => accounts.add(role),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}

function isolated(scratch: string): SettingsInput {
  return {
    app_host: '127.0.0.1',
    app_port: 0,
    public_url: null,
    data_dir: scratch,
    db_url: null,
    redis_url: null,
    file_store_url: null,
    smtp_url: null,
    log_level: 'error',
    admin_password: randomPassword(),
  };
}

function withoutUndefined(settings: SettingsInput = {}): SettingsInput {
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
}
