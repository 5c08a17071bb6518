import { asText, type Json } from '../model/json.js';
import type { Parameter, ParameterUse } from '../model/model.js';
import { branchesOf, isScalar, makeSchema, propertiesOf, typeOf } from '../model/schemas.js';
import { readExtensions } from './read-extensions.js';
import type { SchemaReader } from './schema-reader.js';

/** A parameter before it is given a use. */
export interface DeclaredParameter extends Omit<Parameter, 'use'> {
  extensions: Json;
  raw: Json;
}

export function withUse(
  { name, in: location, required, schema, separator }: DeclaredParameter,
  use: ParameterUse,
): Parameter {
  return { name, in: location, required, schema, ...(separator !== undefined && { separator }), use };
}

const separators = new Map([
  ['spaceDelimited', ' '],
  ['pipeDelimited', '|'],
]);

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
  const parameter: DeclaredParameter = {
    name: String(raw.name),
    in: location,
    required: raw.required === true,
    // A value with `content` instead of a schema arrives as text.
    schema: raw.schema === undefined ? makeSchema({ types: ['string'] }) : schemas.read(raw.schema),
    extensions: readExtensions(raw),
    raw,
  };
  if (typeOf(parameter.schema) === 'array' && !explodes) parameter.separator = separators.get(style) ?? ',';
  const isSpread = location === 'query' && (style === 'deepObject' || explodes) && !parameter.extensions.use;
  return isSpread ? spread(parameter, style === 'deepObject') : [parameter];
}

/** An object is sent as one query parameter for each member: `page=1&size=5`, or `created[gte]=1`. */
function spread(parameter: DeclaredParameter, bracketed: boolean): DeclaredParameter[] {
  const variants = [parameter.schema, ...branchesOf(parameter.schema)];
  const object = variants.find((variant) => propertiesOf(variant).size > 0);
  if (!object) return [parameter];
  const members = [...propertiesOf(object)].map(([name, schema]) => ({
    ...parameter,
    name: bracketed ? `${parameter.name}[${name}]` : name,
    required: parameter.required && (object.required?.includes(name) ?? false),
    schema,
    extensions: {},
  }));
  const scalar = variants.find(isScalar);
  return scalar ? [{ ...parameter, schema: scalar }, ...members] : members;
}
