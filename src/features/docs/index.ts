import { createHash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { FastifyInstance } from 'fastify';
import { hasReservedRoutes, mountOf, reservedPath } from '../../document/builtin-mounts.js';
import { stringifyJson } from '../../support/json.js';
import { packageRoot } from '../../support/package-root.js';
import type { Feature, Needs } from '../feature.js';
import { docsPaths } from './docs-paths.js';
import { fillPage, rootFrom } from './page-template.js';

type Deps = Needs<'config' | 'own' | 'builtinModel' | 'operations' | 'exposure' | 'handlerOf' | 'access'>;

const ownAsset = (name: string): string => join(packageRoot, 'src/features/docs/assets', name);

/** That plugin insists on generating the document, so only its copy of Swagger UI is used. */
const swaggerAsset = (name: string): string =>
  createRequire(import.meta.url).resolve(`@fastify/swagger-ui/static/${name}`);

const assets = [
  { name: 'swagger-ui-bundle.js', type: 'text/javascript', fileOf: swaggerAsset },
  { name: 'swagger-ui.css', type: 'text/css', fileOf: swaggerAsset },
  { name: 'page.js', type: 'text/javascript', fileOf: ownAsset },
  { name: 'page.css', type: 'text/css', fileOf: ownAsset },
];

/** The page talks to this service alone, whatever a description in the document links to. */
const contentPolicy = [
  "default-src 'self'",
  "img-src 'self' data: blob:",
  "style-src 'self' 'unsafe-inline'",
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
].join('; ');

/** Adds /docs and /openapi.json. Nothing is read or built until it is first asked for. */
export default function createDocs(deps: Deps): Feature {
  return { routes: ({ app }) => addRoutes(app, deps) };
}

function addRoutes(app: FastifyInstance, deps: Deps): void {
  const usual = docsPaths(deps);
  addPages(app, deps, usual);
  const free = (path: string): string | undefined =>
    app.hasRoute({ method: 'GET', url: path }) ? undefined : path;
  if (!hasReservedRoutes(deps.operations)) return;
  addPages(
    app,
    deps,
    { page: free(`${reservedPath}/docs`), document: free(`${reservedPath}/openapi.json`) },
    usual.document,
  );
}

function addPages(
  app: FastifyInstance,
  deps: Deps,
  paths: ReturnType<typeof docsPaths>,
  served?: string,
): void {
  const { page, document } = paths;
  const source = document ?? served;
  if (document) {
    serve(app, document, 'application/json', async () =>
      stringifyJson((await import('./served-document.js')).servedDocument(deps)),
    );
  }
  if (page && source) {
    serve(app, page, 'text/html', () => pageText(deps, page, source));
    for (const { name, type, fileOf } of assets)
      serve(app, `${page}/${name}`, type, () => readFile(fileOf(name)));
  }
}

function serve(app: FastifyInstance, path: string, type: string, load: () => Promise<string | Buffer>): void {
  let loaded: Promise<{ content: Buffer; etag: string }> | undefined;
  app.get(path, async (request, reply) => {
    const { content, etag } = await (loaded ??= load().then((text) => ({
      content: Buffer.from(text),
      etag: `"${createHash('sha256').update(text).digest('base64url')}"`,
    })));
    reply.headers({ etag, 'cache-control': 'no-cache', 'content-security-policy': contentPolicy });
    if (request.headers['if-none-match'] === etag) return reply.code(304).send();
    return reply.type(`${type}; charset=utf-8`).send(content);
  });
}

async function pageText({ own, operations }: Deps, page: string, document: string): Promise<string> {
  const root = rootFrom(page);
  return fillPage(await readFile(ownAsset('page.html'), 'utf8'), {
    title: own.title,
    root,
    assets: root + page.slice(1),
    document: root + document.slice(1),
    login: root + `${mountOf(operations, '/auth')}/auth`.slice(1),
    logout: root + `${mountOf(operations, '/logout')}/logout`.slice(1),
  });
}
