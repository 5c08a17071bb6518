import { asJson, asText, type Json } from '../model/json.js';
import type { Parameter, ParameterUse } from '../model/model.js';
import { branchesOf, isScalar, makeSchema, propertiesOf, typeOf } from '../model/schemas.js';
import { readExtensions } from './read-extensions.js';
import type { SchemaReader } from './schema-reader.js';

/** A parameter before it is given a use. */
export interface DeclaredParameter extends Omit<Parameter, 'use'> {
  extensions: Json;
  raw: Json;
}

export function withUse(declared: DeclaredParameter, use: ParameterUse): Parameter {
  const { name, in: location, required, schema, separator, style, partOf } = declared;
  const writing = {
    ...(separator !== undefined && { separator }),
    ...(style && { style }),
    ...(partOf && { partOf }),
  };
  return { name, in: location, required, schema, ...writing, use };
}

const separators = new Map([
  ['spaceDelimited', ' '],
  ['pipeDelimited', '|'],
  ['ssv', ' '],
  ['pipes', '|'],
  ['tsv', '\t'],
]);

/** `filter[age][gte]` has two. */
const bracketsMax = 2;

/** OpenAPI says that parameters for these headers are to be ignored. */
const reservedHeader = /^(accept|content-type|authorization)$/i;

/** `raw` lists the operation's own parameters before its path's, which they override. */
export function readParameters(
  path: string,
  raw: readonly Json[],
  schemas: SchemaReader,
): DeclaredParameter[] {
  const inPath = [...path.matchAll(/\{([^{}]+)\}/g)].map(([, name]) => name);
  const undeclared = inPath.map((name) => ({ name, in: 'path', required: true }));
  const parameters = new Map<string, DeclaredParameter>();

  for (const parameter of [...raw, ...undeclared].flatMap((one) => readParameter(one, schemas))) {
    const { name, in: location } = parameter;
    if (location === 'path' ? !inPath.includes(name) : location === 'header' && reservedHeader.test(name))
      continue;
    const key = `${location} ${location === 'header' ? name.toLowerCase() : name}`;
    if (!parameters.has(key)) parameters.set(key, parameter);
  }
  return [...parameters.values()];
}

function readParameter(raw: Json, schemas: SchemaReader): DeclaredParameter[] {
  const location = raw.in as Parameter['in'];
  const style = asText(raw.style) ?? (location === 'query' || location === 'cookie' ? 'form' : 'simple');
  const explodes = (raw.explode ?? style === 'form') === true && style !== 'simple';
  // Under edition 1, a value with `content` instead of a schema reaches its controller as text.
  const json = raw.schema === undefined && schemas.edition >= 2 ? jsonSchemaIn(raw) : undefined;
  const described = raw.schema ?? json;
  const parameter: DeclaredParameter = {
    name: String(raw.name),
    in: location,
    required: raw.required === true,
    schema: described === undefined ? makeSchema({ types: ['string'] }) : schemas.read(described),
    extensions: readExtensions(raw),
    raw,
  };
  if (json !== undefined) return [{ ...parameter, style: 'json' }];
  if (location === 'path' && (style === 'label' || style === 'matrix')) parameter.style = style;
  const isRepeated = explodes && (location === 'query' || location === 'cookie');
  const isStructure = parameter.schema.types?.some((type) => type === 'array' || type === 'object');
  const separator = separators.get(collectionFormatOf(raw) ?? style);
  if (isStructure && (!isRepeated || collectionFormatOf(raw)))
    parameter.separator = separator ?? (style === 'label' && explodes ? '.' : ',');

  const isSpread = location === 'query' && (style === 'deepObject' || explodes);
  const isFreeForm = typeOf(parameter.schema) === 'object' && propertiesOf(parameter.schema).size === 0;
  if (isSpread && style === 'form' && isFreeForm && schemas.edition >= 2) parameter.style = 'rest';
  if (!isSpread || parameter.extensions.use) return [parameter];
  return spread(parameter, style === 'deepObject' ? (schemas.edition >= 2 ? bracketsMax : 1) : 0);
}

function jsonSchemaIn({ content }: Json): unknown {
  const [type = '', media] = Object.entries(asJson(content))[0] ?? [];
  return /[/+]json\b/i.test(type) ? (asJson(media).schema ?? {}) : undefined;
}

/** One of Swagger 2.0 for which OpenAPI 3 has no style. The converter leaves it in a keyword or in a warning. */
function collectionFormatOf(raw: Json): string | undefined {
  const warning = asText(raw['x-s2o-warning']) ?? '';
  return asText(raw['x-collectionFormat']) ?? /^collectionFormat:(\w+)/.exec(warning)?.[1];
}

/** An object is sent as one query parameter for each member: `page=1&size=5`, or with brackets, `created[gte]=1`. */
function spread(parameter: DeclaredParameter, brackets: number): DeclaredParameter[] {
  const variants = [parameter.schema, ...branchesOf(parameter.schema)];
  const object = variants.find((variant) => propertiesOf(variant).size > 0);
  if (!object) return [parameter];
  const whole = { ...parameter, separator: undefined };
  const isOpen = Boolean(object.additionalProperties) || object.patternProperties !== undefined;
  const members = [...propertiesOf(object)].flatMap(([member, schema]) => {
    const part = {
      ...whole,
      name: brackets > 0 ? `${parameter.name}[${member}]` : member,
      required: parameter.required && (object.required?.includes(member) ?? false),
      schema,
      partOf: { name: parameter.name, member, isOpen },
      extensions: {},
    };
    return brackets > 1 ? spread(part, brackets - 1) : part;
  });
  const scalar = variants.find(isScalar);
  return scalar ? [{ ...whole, schema: scalar }, ...members] : members;
}
