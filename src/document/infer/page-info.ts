import type { PageFact, Schema } from '../model/model.js';
import { oneOf, normalizeName } from '../model/names.js';
import { isNumeric, typeOf } from '../model/schemas.js';
import { rule, type Rule } from './rule.js';

type Names = [fact: PageFact, matches: (name: string) => boolean][];

const isTotal = oneOf(`total totalCount totalElements totalItems totalResults totalRecords totalSize totalRows
  totalEntries totalDocs totalHits recordsTotal resultCount odataCount hydraTotalItems`);

const numbers: Names = [
  ['total', isTotal],
  ['itemCount', oneOf('numberOfElements itemCount returned pageItems currentItemCount')],
  ['pageCount', oneOf('pages totalPages totalPage pageCount lastPage numPages numberOfPages')],
  ['page', oneOf('page number pageNumber currentPage pageIndex pageNo pageNum')],
  ['nextPage', oneOf('next nextPage')],
  ['previousPage', oneOf('prev previous prevPage previousPage')],
  ['limit', oneOf('limit size pageSize perPage itemsPerPage maxResults top take')],
  ['offset', oneOf('offset skip start startAt startIndex')],
];

const flags: Names = [
  ['hasMore', oneOf('hasMore hasNext hasNextPage more moreResults isTruncated truncated')],
  ['hasPrevious', oneOf('hasPrevious hasPrev hasPreviousPage hasPrevPage')],
  ['isFirst', oneOf('first isFirst firstPage isFirstPage')],
  ['isLast', oneOf('last isLast lastPage isLastPage')],
];

const isNextCursor =
  oneOf(`nextCursor cursorNext cursor nextPageToken nextToken pageToken continue continuation
  continuationToken endCursor after nextMarker marker nextPageCursor`);

const links: Names = [
  ['nextLink', oneOf('next nextPage odataNext hydraNext')],
  ['previousLink', oneOf('prev previous prevPage previousPage')],
  ['firstLink', oneOf('first firstPage')],
  ['lastLink', oneOf('last lastPage')],
  ['selfLink', oneOf('self current')],
];

const linkSuffix = /(link|url|uri|href)$/;
const isPageInfoGroup = oneOf('meta metadata pagination paging pageInfo links cursors');

/** A member of a list's envelope. */
export interface PageMember {
  /** Normalized. */
  name: string;
  path: readonly string[];
  schema: Schema;
  noun: string;
  /** The names beside this one. */
  siblings: readonly string[];
  /** The operation has a parameter that takes a token. */
  takesCursor: boolean;
}

export const pageRules: Rule<PageMember, PageFact>[] = [
  rule(
    'page-flag',
    'A boolean like hasMore or isLast describes the page.',
    ({ name, schema }) => typeOf(schema) === 'boolean' && lookUp(flags, name),
  ),
  rule(
    'page-number',
    'A number like total, page, pageSize or offset describes the page.',
    ({ name, schema }) => isNumeric(schema) && lookUp(numbers, name),
  ),
  rule('record-count', 'count or petCount is the total, or the page length beside a total.', (member) => {
    const [, afterTotal, beforeCount] = /^(?:total(.+)|(.*)count)$/.exec(member.name) ?? [];
    const counted = afterTotal ?? beforeCount;
    const isCount = counted === '' || counted?.startsWith(normalizeName(member.noun).slice(0, -1));
    return isNumeric(member.schema) && isCount && (member.siblings.some(isTotal) ? 'itemCount' : 'total');
  }),
  rule(
    'next-cursor',
    "Text like nextPageToken is the next page's token.",
    ({ name, schema }) => typeOf(schema) === 'string' && isNextCursor(name) && 'nextCursor',
  ),
  rule(
    'page-link',
    'Text like next or prevUrl is a link to that page.',
    (member) => (!member.takesCursor || isMarkedAsLink(member)) && linkOf(member),
  ),
  rule(
    'next-as-cursor',
    'Where the list takes a cursor, a bare next is its token.',
    (member) => linkOf(member) === 'nextLink' && 'nextCursor',
  ),
];

/** Headers are text whatever their schema says, so only the normalized name decides, less a prefix like `x-`. */
export const headerRules: Rule<Pick<PageMember, 'name' | 'takesCursor'>, PageFact>[] = [
  rule(
    'cursor-header',
    "A header like X-Next-Cursor is the next page's token.",
    ({ name, takesCursor }) => (isNextCursor(name) || (takesCursor && name === 'next')) && 'nextCursor',
  ),
  rule(
    'link-header',
    'X-Next or X-Next-Link links to the next page.',
    ({ name }) => (name === 'next' || name === 'nextlink') && 'nextLink',
  ),
  rule('page-header', 'A header like X-Total-Count describes the page.', ({ name }) =>
    lookUp([...numbers, ...flags], name),
  ),
];

export function isPageInfoName(name: string): boolean {
  const bare = normalizeName(name).replace(linkSuffix, '');
  const known = lookUp([...numbers, ...flags, ...links], bare);
  return known !== undefined || isNextCursor(name) || isPageInfoGroup(name) || bare === 'count';
}

function lookUp(names: Names, name: string): PageFact | undefined {
  return names.find(([, matches]) => matches(name))?.[0];
}

function linkOf({ name, path, schema }: PageMember): PageFact | undefined {
  if (typeOf(schema) !== 'string') return undefined;
  // HAL puts each link in an object of its own: `next.href`.
  return lookUp(links, name.replace(linkSuffix, '') || (path.at(-2) ?? 'self'));
}

function isMarkedAsLink({ name, path, schema, siblings }: PageMember): boolean {
  return (
    linkSuffix.test(name) ||
    /^ur[il]/.test(schema.format ?? '') ||
    path.some((part) => normalizeName(part) === 'links') ||
    siblings.includes('previous')
  );
}
