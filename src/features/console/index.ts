import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { RouteHandlerMethod } from 'fastify';
import { commonMount, consolePath, reservedPath } from '../../document/builtin-mounts.js';
import { noSuchRoute, type HttpServer } from '../../http/create-app.js';
import { Problem } from '../../support/problem.js';
import type { AccountParts } from '../auth/index.js';
import { docsPaths } from '../docs/docs-paths.js';
import { fillPage, rootFrom } from '../docs/page-template.js';
import type { Feature, Needs } from '../feature.js';
import { Assets, builtFolder } from './assets.js';
import type { PageSettings } from './page-settings.js';

type Deps = Needs<'config' | 'settings' | 'own' | 'operations' | 'builtinResource'> & {
  accountParts: AccountParts;
};

const assetsPath = `${reservedPath}/console/assets`;

/** Serves the console, which is a client of the public routes like any other. Nothing is read until it is asked for. */
export default function createConsole(deps: Deps): Feature {
  return { routes: (server) => addRoutes(server, deps) };
}

function addRoutes({ app, responder }: HttpServer, deps: Deps): void {
  const assets = new Assets();
  const page = consolePath(deps.operations);
  let template: Promise<string> | undefined;

  const sendPage: RouteHandlerMethod = async (request, reply) => {
    const root = rootFrom(request.url.replace(/\?.*/s, ''));
    const nonce = randomBytes(16).toString('base64');
    const html = await (template ??= readFile(join(builtFolder, 'index.html'), 'utf8'));
    const text = fillPage(html.replaceAll('"./assets/', `"${root}${assetsPath.slice(1)}/`), {
      nonce,
      title: deps.own.title,
      settings: JSON.stringify(pageSettings(deps, root)),
    });
    return reply.headers(pageHeaders(nonce)).send(text);
  };
  for (const url of new Set([page, `${reservedPath}/console`]))
    app.route({ method: ['GET', 'HEAD'], url, handler: sendPage });
  app.route({ method: ['GET', 'HEAD'], url: `${assetsPath}/:name`, handler: assets.send });

  if (deps.operations.some(({ route }) => /^\/?(\{[^}]*\})?\/?$/.test(route))) return;
  app.route({
    method: ['GET', 'HEAD'],
    url: '/',
    handler(request, reply) {
      if (request.headers.accept?.includes('text/html'))
        void reply.header('vary', 'accept').redirect((deps.settings.public_url ?? '.') + page);
      else responder.refuse(reply, new Problem('not-found', noSuchRoute));
    },
  });
}

/** The nonce is for the styles that the page's components make. No script can use it. */
function pageHeaders(nonce: string): Record<string, string> {
  const policy = [
    "default-src 'none'",
    "script-src 'self'",
    `style-src 'self' 'nonce-${nonce}'`,
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'",
  ];
  return {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': policy.join('; '),
    'x-frame-options': 'DENY',
    'x-content-type-options': 'nosniff',
    'referrer-policy': 'no-referrer',
    'cache-control': 'no-store',
  };
}

function pageSettings(deps: Deps, root: string): PageSettings {
  const { settings, own, operations, accountParts, builtinResource } = deps;
  const { providers } = accountParts.methods;
  const widths = settings.picture_widths.toSorted((one, other) => one - other);
  return {
    title: own.title,
    root,
    api: commonMount(operations, settings.base_url),
    docs: docsPaths(deps).page,
    passwordMethods: settings.auth_methods.filter((method) => !providers.has(method)),
    providers: [...providers.keys()],
    registration: settings.login_internal_policy,
    savesMail: !settings.smtp_url && !deps.config.production,
    passwordLengthMin: settings.password_length_min,
    pageSizeMax: settings.page_size_max,
    previewWidth: widths.find((width) => width >= 300) ?? widths.at(-1),
    builtinNames: { account: builtinResource('account').name, list: builtinResource('list').name },
    has: {
      search: !!settings.extended_queries,
      csv: !!settings.csv_enable,
      files: !!settings.files_enable,
      groups: !!settings.group_routes,
      sessions: !!settings.session_routes,
      changes: settings.track_changes !== false,
    },
  };
}
