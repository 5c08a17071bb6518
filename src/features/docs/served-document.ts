import { asJson, asList, asText, type Json } from '../../document/model/json.js';
import type { ServiceModel } from '../../document/model/model.js';
import { uniqueName } from '../../document/model/names.js';
import { serviceRoutes } from './conventions.js';
import { describeOperation } from './describe-operation.js';
import type { Described } from './described.js';
import { pick, SchemaDialect, type Dialect } from './schema-dialect.js';

/**
 * One OpenAPI document for all that a service answers, with whole paths. It has the version of the service's
 * own document, so that the tools which read that one read this one too.
 */
export function servedDocument({ own, builtin, config: { settings } }: Described): Json {
  const version: Dialect = String(own.bundled.openapi).startsWith('3.1') ? '3.1' : '3.0';
  const ownNames = new Map(Object.keys(schemasOf(own)).map((name) => [name, name]));
  const isTaken = (name: string): boolean => ownNames.has(name);
  const builtinNames = new Map(
    Object.keys(schemasOf(builtin)).map((name) => [
      name,
      isTaken(name) ? uniqueName(`Builtin${name}`, isTaken) : name,
    ]),
  );
  const problem = {
    'application/problem+json': { schema: { $ref: `#/components/schemas/${builtinNames.get('Problem')}` } },
  };

  const paths: Json = {};
  const schemas: Json[] = [];
  const operationIds = new Set<string>();
  for (const [model, names] of [
    [own, ownNames],
    [builtin, builtinNames],
  ] as const) {
    const dialect = new SchemaDialect(version, names);
    schemas.push(dialect.components(schemasOf(model)));
    for (const operation of model.operations) {
      const described = describeOperation(operation, { bundled: model.bundled, dialect, problem });
      const wanted = asText(described.operationId);
      if (wanted)
        operationIds.add((described.operationId = uniqueName(wanted, (id) => operationIds.has(id))));
      paths[operation.route] = {
        ...asJson(paths[operation.route]),
        [operation.method.toLowerCase()]: described,
      };
    }
  }
  for (const [path, item] of Object.entries(serviceRoutes(settings.metrics_token === null)))
    paths[path] ??= item;

  const securitySchemes = {
    ...asJson(asJson(builtin.bundled.components).securitySchemes),
    ...keySchemes(own),
  };
  return {
    openapi: version === '3.1' ? '3.1.0' : '3.0.3',
    info: { title: own.title, version: own.version, ...pick(own.bundled.info, ['description'], 'string') },
    servers: [{ url: settings.public_url ?? '/' }],
    security: Object.keys(securitySchemes).map((name) => ({ [name]: [] })),
    tags: describedTags(own, paths),
    paths,
    components: {
      schemas: { ...schemas[0], ...schemas[1] },
      securitySchemes,
    },
  };
}

function schemasOf({ bundled }: ServiceModel): Json {
  return asJson(asJson(bundled.components).schemas);
}

/** Of the document's own schemes, only the headers of API keys mean anything to the service. */
function keySchemes({ apiKeyHeaders }: ServiceModel): Json {
  const headers = apiKeyHeaders.filter((name) => !['x-api-key', 'authorization'].includes(name));
  return Object.fromEntries(
    headers.map((name) => [
      `apikey-${name.replace(/[^\w.-]/g, '_')}`,
      { type: 'apiKey', in: 'header', name },
    ]),
  );
}

/** The tags in use, in the order of their first use, which puts the service's own before the built-in ones. */
function describedTags({ bundled }: ServiceModel, paths: Json): Json[] {
  const operations = Object.values(paths).flatMap((item) => Object.values(asJson(item)));
  const declared = new Map(asList(bundled.tags).map((tag) => [asJson(tag).name, tag]));
  return [...new Set(operations.flatMap((operation) => asList(asJson(operation).tags)))].map((name) => ({
    name,
    ...pick(declared.get(name), ['description'], 'string'),
  }));
}
