import { nearest } from '../../support/nearest.js';
import { SetupError } from '../../support/setup-error.js';
import { asText } from '../model/json.js';
import type { ComparisonOperator, Parameter, ParameterUse, Resource, Schema } from '../model/model.js';
import { normalizeName, oneOf, withNames } from '../model/names.js';
import type { DeclaredParameter } from '../read/read-parameters.js';
import { elementOf, isNumeric, propertiesOf, typeOf } from '../model/schemas.js';
import type { Candidate, Inference } from './collection.js';
import { fieldNamed, filterOn, filterRules } from './filter-use.js';
import { isPageInfoName } from './page-info.js';
import { decide, firstMatch, forLists, rule, type Rule } from './rule.js';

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
/** Says which version of the API the caller follows, and only one is served. */
const isApiVersion = oneOf('apiVersion');

/** For each kind of parameter, the kinds that are incomplete without it. */
const neededBy: Record<string, string[]> = {
  limit: ['page', 'offset', 'cursor'],
  page: ['limit'],
  offset: ['limit'],
  direction: ['sort'],
};

/** A parameter of a CRUD operation. */
type Subject = DeclaredParameter &
  Pick<Candidate, 'action' | 'endpoint'> & { resource: Resource; inference: Inference };

const paginationAndSortRules: Rule<Subject, ParameterUse>[] = [
  rule(
    'cursor-parameter',
    'Text like cursor or pageToken is the token of a page.',
    (parameter) =>
      isText(parameter) && isCursor(parameter.name) && !isRecordId(parameter) && { kind: 'cursor' },
  ),
  rule(
    'limit-parameter',
    'A number like limit or per_page is the page size.',
    (parameter) => canBeNumber(parameter) && isLimit(parameter.name) && { kind: 'limit' },
  ),
  rule('offset-parameter', 'A number like offset or skip skips records.', (parameter) => {
    const mayBeDate = isText(parameter) && normalizeName(parameter.name) === 'start';
    return canBeNumber(parameter) && isOffset(parameter.name) && !mayBeDate && { kind: 'offset' };
  }),
  rule('page-token', "Text like page is a token, if the reply's nextPage is text.", (parameter) => {
    const members = propertiesOf(parameter.endpoint.reply.schema);
    const [nextPage] = withNames([...members.keys()], ['nextPage']).map((name) => members.get(name));
    return isText(parameter) && isPage(parameter.name) && typeOf(nextPage) === 'string' && { kind: 'cursor' };
  }),
  rule(
    'page-parameter',
    'A number like page or pageNo is the page number.',
    (parameter) => canBeNumber(parameter) && isPage(parameter.name) && pageUse(parameter),
  ),
  rule('direction-parameter', 'A parameter for asc or desc is the sort direction.', ({ name, schema }) => {
    const fits =
      textValues(schema)?.every(isAscOrDesc) ??
      (isDirection(name) || isAscOrDesc(asText(schema.default) ?? ''));
    return canBeText(schema) && fits && (isDirection(name) || isSort(name)) && { kind: 'direction' };
  }),
  rule('sort-parameter', 'Text like sort or orderBy names the fields to sort by.', (parameter) => {
    const { name, schema, resource } = parameter;
    const fields = textValues(schema)?.map((text) =>
      fieldNamed(resource, text.replace(/[\s,:](asc|desc)$/i, '')),
    );
    return canBeText(schema) && isSort(name) && (fields?.some(Boolean) ?? true) && { kind: 'sort' };
  }),
];

const listRules: Rule<Subject, ParameterUse>[] = [
  rule(
    'field-before-pagination',
    'A field named size or page is a filter, unless pagination needs it.',
    fieldBeforePagination,
  ),
  ...paginationAndSortRules,
  ...filterRules,
];

export const parameterRules: Rule<Subject, ParameterUse>[] = [
  rule(
    'path-parameter',
    'A path parameter identifies records.',
    (one) => one.in === 'path' && { kind: 'key' },
  ),
  rule('declared-use', 'x-crud-use sets the meaning.', (parameter) => {
    const { use } = parameter.extensions;
    if (use === 'page') return pageUse(parameter);
    if (use === 'unsupported') return { kind: use, reason: 'the document marks it as unsupported' };
    return use !== undefined && ({ kind: use } as ParameterUse);
  }),
  rule(
    'declared-field',
    'x-crud-field or x-crud-operator filters a list, or sets a field.',
    declaredFieldUse,
  ),
  rule(
    'header-or-cookie',
    'A header or cookie is left to the controller.',
    (parameter) => parameter.in !== 'query' && { kind: 'controller' },
  ),
  ...forLists(listRules),
  rule(
    'force-parameter',
    'A boolean force on a delete skips the trashcan.',
    ({ action, name, schema }) =>
      action === 'delete' && name === 'force' && typeOf(schema) === 'boolean' && { kind: 'force' },
  ),
  rule(
    'update-mask',
    'updateMask or fieldMask lists the fields to update.',
    ({ action, name }) => action === 'update' && isMask(name) && { kind: 'mask' },
  ),
  rule('key-parameter', 'petId on the create of a pet is its key.', ({ action, name, schema, resource }) => {
    const namesKey = normalizeName(name) === `${normalizeName(resource.name)}id`;
    const fits = (typeOf(schema) === 'string') === (typeOf(resource.key.schema) === 'string');
    return action === 'create' && namesKey && fits && { kind: 'value', field: resource.key };
  }),
  rule(
    'api-version',
    'apiVersion is left to the controller.',
    ({ name }) => isApiVersion(name) && { kind: 'controller' },
  ),
  rule(
    'unsupported-parameter',
    'A query parameter with no known meaning is refused when sent.',
    ({ action, resource }) => ({
      kind: 'unsupported',
      reason:
        action === 'list'
          ? `it names no field of ${resource.name} and no way to page or sort`
          : `it has no meaning for a plain ${action}`,
    }),
  ),
];

export function withUse(
  { name, in: location, required, schema, separator }: DeclaredParameter,
  use: ParameterUse,
): Parameter {
  return { name, in: location, required, schema, ...(separator !== undefined && { separator }), use };
}

/** Gives each parameter of a CRUD operation its meaning, or the reason why it has none. */
export function makeParameters(
  { action, endpoint }: Candidate,
  resource: Resource,
  inference: Inference,
): Parameter[] {
  return endpoint.parameters.map((parameter) => {
    const subject = { ...parameter, action, endpoint, resource, inference };
    const { rule, outcome } = decide(parameterRules, subject, inference.edition);
    return { ...withUse(parameter, outcome), rule };
  });
}

function declaredFieldUse(parameter: Subject): ParameterUse | undefined {
  const { extensions, action, resource, inference } = parameter;
  if (extensions.field === undefined && extensions.operator === undefined) return undefined;
  const name = asText(extensions.field) ?? parameter.name;
  const field = fieldNamed(resource, name);
  if (!field) {
    const problem = `The parameter ${parameter.name} names "${name}", which is not a field of ${resource.name}.`;
    throw new SetupError(problem, {
      place: inference.placeOf(parameter.raw),
      fix: `did you mean x-crud-field: ${nearest(name, resource.fields.keys()) ?? ''}?`,
    });
  }
  if (action === 'create') return { kind: 'value', field };
  const operator = (extensions.operator ?? 'eq') as ComparisonOperator;
  return action === 'list' ? filterOn(field, operator, parameter.schema) : undefined;
}

function fieldBeforePagination(parameter: Subject): ParameterUse | undefined {
  const { name, schema, endpoint, resource, inference } = parameter;
  const kindOf = (one: DeclaredParameter): string | undefined =>
    firstMatch(paginationAndSortRules, { ...parameter, ...one }, inference.edition)?.outcome.kind;
  const kind = kindOf(parameter);
  const field = kind && fieldNamed(resource, name);
  if (!field || isNumeric(field.schema) !== isNumeric(schema)) return undefined;
  const others = endpoint.parameters
    .filter((other) => other.name !== name && other.in === 'query')
    .map(kindOf);
  const isNeeded = !others.includes(kind) && neededBy[kind]?.some((other) => others.includes(other));
  return isNeeded ? undefined : filterOn(field, 'eq', schema);
}

function isText({ schema }: Subject): boolean {
  return typeOf(schema) === 'string' && !schema.enum && !/^date/.test(schema.format ?? '');
}

/** Some generators declare every query parameter as text. */
function canBeNumber(parameter: Subject): boolean {
  return isNumeric(parameter.schema) || isText(parameter) || !parameter.schema.types;
}

function canBeText(schema: Schema): boolean {
  return elementOf(schema).types?.includes('string') ?? true;
}

function textValues(schema: Schema): string[] | undefined {
  return elementOf(schema).enum?.filter((value) => typeof value === 'string');
}

/** Where a reply has no place for a token, `after` means after a record. */
function isRecordId({ name, schema, endpoint }: Subject): boolean {
  const hasPageInfo = [...propertiesOf(endpoint.reply.schema).keys()].some(isPageInfoName);
  return (
    schema.format === 'uuid' || (['after', 'marker', 'next'].includes(normalizeName(name)) && !hasPageInfo)
  );
}

function pageUse({ name, schema, endpoint }: Subject): ParameterUse {
  const { minimum, exclusiveMinimum } = schema.constraints;
  const stated = schema.default ?? (exclusiveMinimum === 0 ? 1 : minimum);
  // Spring counts from 0, and is known by its `totalElements`.
  const isFromZero =
    normalizeName(name) === 'pageindex' || propertiesOf(endpoint.reply.schema).has('totalElements');
  return { kind: 'page', first: (stated === undefined ? isFromZero : Number(stated) === 0) ? 0 : 1 };
}
