import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { isFolder } from '../../config/find-file.js';
import { findLayout, type Layout } from '../../config/layout.js';
import { ServiceConfig } from '../../config/service-config.js';
import type { Rule } from '../../limiter/http/rule.js';
import { RateLimit } from '../../features/metering/rate-limit.js';
import { MemoryStore } from '../../store/memory-store.js';
import { openStore } from '../../store/open-store.js';
import type { Store } from '../../store/store.js';
import { createLogger } from '../../support/logger.js';
import { SetupError } from '../../support/setup-error.js';
import { checkAddress } from '../serve/check-address.js';
import { createSidecar } from './create-sidecar.js';
import { attempt } from '../../support/attempt.js';

interface SidecarFlags {
  port?: string;
  host?: string;
  refusalStatus?: string;
  match?: string;
}

export async function runSidecar(path: string, flags: SidecarFlags): Promise<void> {
  const { port, host, refusalStatus, match } = flags;
  const config = ServiceConfig.load({ ...settingsLocation(path), flags: { app_port: port, app_host: host } });
  if (match !== undefined) return printMatches(config, match);
  if (refusalStatus !== undefined && !/^[45]\d\d$/.test(refusalStatus)) {
    throw new SetupError(`--refusal-status must be from 400 to 599, not ${refusalStatus}.`);
  }
  const { settings } = config;
  if (config.production && !settings.redis_url) {
    throw new SetupError('With NODE_ENV=production the setting redis_url is needed.', {
      fix: 'set REDIS_URL',
    });
  }
  await checkAddress(settings);

  const log = createLogger(settings.log_level, settings.service_name ?? 'limiter');
  const store = await openStore(settings, log);
  const app = createSidecar(rateLimitOf(config, store), store, {
    trustedProxies: settings.trusted_proxies,
    refusalStatus: refusalStatus === undefined ? undefined : Number(refusalStatus),
  });
  if (settings.trusted_proxies.length === 0) {
    log.warn("trusted_proxies is empty, so all of a proxy's clients count as its one address");
  }
  if (settings.rate_limits.some((rule) => needsLogin(rule as Rule))) {
    log.warn('Every caller is anonymous here, so user, apikey and session mean the address. Use header:NAME');
  }

  const stop = (): void => void app.close().then(() => store.close());
  process.once('SIGTERM', stop).once('SIGINT', stop);
  const url = await app.listen({ host: settings.app_host, port: settings.app_port });
  process.stdout.write(`The limiter is listening on ${url}\n`);
}

/** It needs no document, but a service's package.json may point to settings in another folder. */
function settingsLocation(path: string): Pick<Layout, 'root' | 'envFile'> {
  if (!existsSync(path)) {
    throw new SetupError(`${path} does not exist.`, {
      fix: 'name the folder that holds service_config.yaml',
    });
  }
  if (!isFolder(path)) return { root: dirname(path) };
  if (!existsSync(join(path, 'package.json'))) return { root: path };
  return attempt(() => findLayout(path)) ?? { root: path };
}

function rateLimitOf(config: ServiceConfig, store: Store): RateLimit {
  const defaults = new Map(Object.entries(config.settings.default_grants));
  const grants = { defaults, get: (_person: string, name: string) => Promise.resolve(defaults.get(name)) };
  // A name of its own, so that a service behind it on the same Redis does not count each request twice.
  const serviceName = `limiter ${config.settings.service_name ?? ''}`;
  return new RateLimit({ config, store, grants, serviceName });
}

function needsLogin({ key }: Rule): boolean {
  return [key].flat().some((part) => part === 'user' || part === 'apikey' || part === 'session');
}

function printMatches(config: ServiceConfig, request: string): void {
  const [, method = 'GET', path] = /^\s*(?:([a-z]+)\s+)?(\/\S*)\s*$/i.exec(request) ?? [];
  if (!path) throw new SetupError(`${request} is not a request.`, { fix: 'write it as --match "GET /pets"' });
  const names = rateLimitOf(config, new MemoryStore()).matching(method, path);
  process.stdout.write(`${names.join('\n') || 'No rule applies.'}\n`);
}
