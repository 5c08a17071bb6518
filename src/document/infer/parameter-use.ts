import { nearest } from '../../support/nearest.js';
import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { ComparisonOperator, Parameter, ParameterUse, Resource } from '../model/model.js';
import { oneOf, normalizeName } from '../model/names.js';
import type { DeclaredParameter } from '../read/read-parameters.js';
import { elementOf, isNumeric, propertiesOf, typeOf } from '../model/schemas.js';
import type { Usage } from './collection.js';
import { fieldNamed, filterOn, filterUse } from './filter-use.js';
import { isPageFactName } from './page-facts.js';

const isLimit =
  oneOf(`limit top size take first count max pageSize perPage pageLimit maxResults maxItems maxPageSize
  itemsPerPage resultsPerPage paginationLimit paginationPageSize`);
const isOffset = oneOf('offset skip start startAt pageOffset paginationOffset');
const isPage = oneOf('page pageNumber pageNo pageNum pageIndex currentPage paginationPage');
const isCursor =
  oneOf(`cursor cursorNext nextCursor pageCursor pageToken nextToken nextPageToken paginationToken
  skipToken continue continuation continuationToken marker after pageAfter next`);
const isSort = oneOf('sort sortBy sorting sortField sortKey order orderBy ordering');
const isDirection = oneOf('direction dir sortDir sortDirection sortOrder orderDir orderDirection');
const isAscOrDesc = oneOf('asc desc ascending descending');
const isMask = oneOf('updateMask fieldMask');
/** Says which edition of the document the caller follows, and only one is served. */
const isApiVersion = oneOf('apiVersion');

export function withUse(
  { name, in: location, required, schema, separator }: DeclaredParameter,
  use: ParameterUse,
): Parameter {
  return { name, in: location, required, schema, ...(separator !== undefined && { separator }), use };
}

/** Gives each parameter of a CRUD operation its meaning, or the reason why it has none. */
export function makeParameters(
  usage: Usage,
  resource: Resource,
  placeOf: (written: object) => SourceLocation,
): Parameter[] {
  return usage.endpoint.parameters.map((parameter) => {
    if (parameter.in === 'path') return withUse(parameter, { kind: 'key' });
    const use = declaredUse(parameter, usage, resource, placeOf);
    if (use || parameter.in !== 'query') return withUse(parameter, use ?? { kind: 'controller' });
    const inferred =
      usage.action === 'list' ? listUse(parameter, usage, resource) : recordUse(parameter, usage, resource);
    if (isApiVersion(parameter.name) && !inferred) return withUse(parameter, { kind: 'controller' });
    const reason =
      usage.action === 'list'
        ? `it names no field of ${resource.name} and no way to page or sort`
        : `it has no meaning for a plain ${usage.action}`;
    return withUse(parameter, inferred ?? { kind: 'unsupported', reason });
  });
}

function declaredUse(
  parameter: DeclaredParameter,
  usage: Usage,
  resource: Resource,
  placeOf: (written: object) => SourceLocation,
): ParameterUse | undefined {
  const { use, field: fieldName, operator } = parameter.extensions;
  if (use === 'page') return pageUse(parameter, usage);
  if (use === 'unsupported') return { kind: use, reason: 'the document marks it as unsupported' };
  if (use !== undefined) return { kind: use } as ParameterUse;
  if (fieldName === undefined && operator === undefined) return undefined;

  const name = asText(fieldName) ?? parameter.name;
  const field = fieldNamed(resource, name);
  if (!field) {
    throw new SetupError(
      `The parameter ${parameter.name} names "${name}", which is not a field of ${resource.name}.`,
      {
        place: placeOf(parameter.written),
        fix: `did you mean x-crud-field: ${nearest(name, resource.fields.keys()) ?? ''}?`,
      },
    );
  }
  if (usage.action === 'create') return { kind: 'value', field };
  return usage.action === 'list'
    ? filterOn(field, (operator ?? 'eq') as ComparisonOperator, parameter.schema)
    : undefined;
}

function recordUse(
  { name, schema }: DeclaredParameter,
  { action }: Usage,
  { name: noun, key }: Resource,
): ParameterUse | undefined {
  if (action === 'delete' && name === 'force' && typeOf(schema) === 'boolean') return { kind: 'force' };
  if (action === 'update' && isMask(name)) return { kind: 'mask' };
  const namesKey =
    normalizeName(name) === `${normalizeName(noun)}id` &&
    (typeOf(schema) === 'string') === (typeOf(key.schema) === 'string');
  return action === 'create' && namesKey ? { kind: 'value', field: key } : undefined;
}

function listUse(parameter: DeclaredParameter, usage: Usage, resource: Resource): ParameterUse | undefined {
  const convention = pagingUse(parameter, usage) ?? sortingUse(parameter, resource);
  if (!convention || !fieldNamed(resource, parameter.name))
    return convention ?? filterUse(resource, parameter.name, parameter.schema);

  // A name that is also a field's filters on it, unless the operation's paging or sorting is incomplete without it.
  const others = usage.endpoint.parameters
    .filter((other) => other !== parameter && other.in === 'query')
    .map((other) => (pagingUse(other, usage) ?? sortingUse(other, resource))?.kind);
  const partners = {
    limit: ['page', 'offset', 'cursor'],
    page: ['limit'],
    offset: ['limit'],
    direction: ['sort'],
  };
  const wanted = Object.entries(partners).find(([kind]) => kind === convention.kind)?.[1] ?? [];
  const isNeeded = !others.includes(convention.kind) && others.some((kind) => wanted.includes(kind ?? ''));
  const filter = filterUse(resource, parameter.name, parameter.schema);
  const field = fieldNamed(resource, parameter.name);
  const isOtherType = isNumeric(field?.schema) !== isNumeric(parameter.schema);
  return isNeeded || isOtherType ? convention : filter;
}

function pagingUse(parameter: DeclaredParameter, usage: Usage): ParameterUse | undefined {
  const { name, schema } = parameter;
  const isText = typeOf(schema) === 'string' && !schema.enum && !/^date/.test(schema.format ?? '');
  if (isText && isCursor(name) && !isPlainlyAnId(parameter, usage)) return { kind: 'cursor' };
  // Some generators declare every query parameter as text.
  if (!isNumeric(schema) && !isText && schema.types) return undefined;
  if (isLimit(name)) return { kind: 'limit' };
  if (isOffset(name) && (!isText || normalizeName(name) !== 'start')) return { kind: 'offset' };
  if (!isPage(name)) return undefined;
  const nextPage = [...propertiesOf(usage.endpoint.reply.schema)].find(
    ([member]) => normalizeName(member) === 'nextpage',
  )?.[1];
  return isText && typeOf(nextPage) === 'string' ? { kind: 'cursor' } : pageUse(parameter, usage);
}

/** Where a reply has no place for a token, `after` means after a record. */
function isPlainlyAnId({ name, schema }: DeclaredParameter, { endpoint }: Usage): boolean {
  const hasFacts = [...propertiesOf(endpoint.reply.schema).keys()].some(isPageFactName);
  return schema.format === 'uuid' || (['after', 'marker', 'next'].includes(normalizeName(name)) && !hasFacts);
}

function pageUse({ name, schema }: DeclaredParameter, { endpoint }: Usage): ParameterUse {
  const { minimum, exclusiveMinimum } = schema.constraints;
  const stated = schema.default ?? (exclusiveMinimum === 0 ? 1 : minimum);
  // Spring counts from 0, and is known by its `totalElements`.
  const isFromZero =
    normalizeName(name) === 'pageindex' || propertiesOf(endpoint.reply.schema).has('totalElements');
  return { kind: 'page', first: (stated === undefined ? isFromZero : Number(stated) === 0) ? 0 : 1 };
}

function sortingUse({ name, schema }: DeclaredParameter, resource: Resource): ParameterUse | undefined {
  const { enum: values, types } = elementOf(schema);
  if (types && !types.includes('string')) return undefined;
  const texts = values?.filter((value) => typeof value === 'string');
  const saysDirection = texts
    ? texts.every(isAscOrDesc)
    : isDirection(name) || isAscOrDesc(asText(schema.default) ?? '');
  if (saysDirection && (isDirection(name) || isSort(name))) return { kind: 'direction' };
  if (!isSort(name)) return undefined;
  const namesField = (text: string): boolean =>
    fieldNamed(resource, text.replace(/[\s,:](asc|desc)$/i, '')) !== undefined;
  return !texts || texts.some(namesField) ? { kind: 'sort' } : undefined;
}
