import { asJson, asList, asText, type Json } from '../../document/model/json.js';
import type { ServiceModel } from '../../document/model/model.js';
import { uniqueName } from '../../document/model/names.js';
import { personExtensionIn } from '../../document/model/relations.js';
import { schemesByName } from '../../document/read/read-security.js';
import type { Needs } from '../feature.js';
import { serviceRoutes } from './conventions.js';
import { describeOperation } from './describe-operation.js';
import { pick, SchemaDialect, type Dialect } from './schema-dialect.js';

type Deps = Needs<'config' | 'own' | 'builtinModel' | 'exposure' | 'handlerOf' | 'access'>;

/**
 * One OpenAPI document for all that a service answers, with whole paths. It has the version of the service's
 * own document, so that the tools which read that one read this one too.
 */
export function servedDocument(deps: Deps): Json {
  const { own, builtinModel: builtin, config, exposure, handlerOf } = deps;
  const { settings } = config;
  const version: Dialect = String(own.bundled.openapi).startsWith('3.1') ? '3.1' : '3.0';
  const ownNames = new Map(Object.keys(schemasOf(own)).map((name) => [name, name]));
  const isTaken = (name: string): boolean => ownNames.has(name);
  const freeName = (name: string): string => (isTaken(name) ? uniqueName(`Builtin${name}`, isTaken) : name);
  const builtinNames = new Map(Object.keys(schemasOf(builtin)).map((name) => [name, freeName(name)]));
  const $ref = `#/components/schemas/${builtinNames.get('Problem')}`;
  const problem = { 'application/problem+json': { schema: { $ref } } };
  const securitySchemes = { ...schemesByName(builtin.bundled), ...keySchemes(own) };
  const security = Object.keys(securitySchemes).map((name) => ({ [name]: [] }));

  const paths: Json = {};
  const schemas: Json = {};
  const operationIds = new Set<string>();
  for (const model of [own, builtin]) {
    const dialect = new SchemaDialect(version, model === own ? ownNames : builtinNames);
    Object.assign(schemas, dialect.components(schemasOf(model)));
    const extension = personExtensionIn(model.resources);
    for (const operation of model.operations) {
      const described = describeOperation(operation, {
        bundled: model.bundled,
        dialect,
        problem,
        settings,
        exposure,
        security,
        extension,
        resources: model.resources,
        isOpen: deps.access.isOpen(operation),
        isHandled: !!handlerOf(operation),
      });
      const wanted = asText(described.operationId);
      if (wanted)
        operationIds.add((described.operationId = uniqueName(wanted, (id) => operationIds.has(id))));
      const { route, method } = operation;
      paths[route] = { ...asJson(paths[route]), [method.toLowerCase()]: described };
    }
  }
  for (const [path, item] of Object.entries(serviceRoutes(settings.metrics_token === null)))
    paths[path] ??= item;

  return {
    openapi: version === '3.1' ? '3.1.0' : '3.0.3',
    info: { title: own.title, version: own.version, ...pick(own.bundled.info, ['description'], 'string') },
    servers: [{ url: settings.public_url ?? '/' }],
    security,
    tags: describedTags(own, paths),
    paths,
    components: { schemas, securitySchemes },
  };
}

function schemasOf({ bundled }: ServiceModel): Json {
  return asJson(asJson(bundled.components).schemas);
}

/** Of the document's own schemes, only the headers of API keys and the cookie of its login mean anything to the service. */
function keySchemes({ apiKeyHeaders, tokenCookie }: ServiceModel): Json {
  const headers = apiKeyHeaders.filter((name) => !['x-api-key', 'authorization'].includes(name));
  const schemeName = (header: string): string => `apikey-${header.replace(/[^\w.-]/g, '_')}`;
  return {
    ...Object.fromEntries(headers.map((name) => [schemeName(name), { type: 'apiKey', in: 'header', name }])),
    ...(tokenCookie && { 'login-cookie': { type: 'apiKey', in: 'cookie', name: tokenCookie } }),
  };
}

/** The tags in use, in the order of their first use, which puts the service's own before the built-in ones. */
function describedTags({ bundled }: ServiceModel, paths: Json): Json[] {
  const operations = Object.values(paths).flatMap((item) => Object.values(asJson(item)));
  const declared = new Map(asList(bundled.tags).map((tag) => [asJson(tag).name, tag]));
  const names = new Set(operations.flatMap((operation) => asList(asJson(operation).tags)));
  return [...names].map((name) => ({ name, ...pick(declared.get(name), ['description'], 'string') }));
}
