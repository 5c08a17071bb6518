import type { PageFact, Schema } from '../model/model.js';
import { oneOf, normalizeName } from '../model/names.js';
import { isNumeric, typeOf } from '../model/schemas.js';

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
const isGroupOfFacts = oneOf('meta metadata pagination paging pageInfo links cursors');

export interface PageContext {
  noun: string;
  /** The names beside this one. */
  siblings: readonly string[];
  /** The operation has a parameter that takes a token. */
  takesCursor: boolean;
}

/** What a member of a list's envelope, or a header of its reply, tells about the page. */
export function pageFactOf(
  path: readonly string[],
  schema: Schema,
  context: PageContext,
): PageFact | undefined {
  const name = normalizeName(path.at(-1) ?? '');
  const among = (names: Names, one: string): PageFact | undefined =>
    names.find(([, matches]) => matches(one))?.[0];
  if (typeOf(schema) === 'boolean') return among(flags, name);
  if (isNumeric(schema)) {
    const counted = /^(?:total(.+)|(.*)count)$/.exec(name);
    const subject = counted?.[1] ?? counted?.[2];
    const isCount = subject === '' || subject?.startsWith(normalizeName(context.noun).slice(0, -1));
    if (isCount && !among(numbers, name)) return context.siblings.some(isTotal) ? 'itemCount' : 'total';
    return among(numbers, name);
  }
  if (typeOf(schema) !== 'string') return undefined;
  if (isNextCursor(name)) return 'nextCursor';

  // HAL puts each link in an object of its own: `next.href`.
  const link = among(links, name.replace(linkSuffix, '') || normalizeName(path.at(-2) ?? 'self'));
  const isPlainlyALink =
    linkSuffix.test(name) ||
    /^ur[il]/.test(schema.format ?? '') ||
    path.some((part) => normalizeName(part) === 'links') ||
    context.siblings.includes('previous');
  if (!link || isPlainlyALink || !context.takesCursor) return link;
  return link === 'nextLink' ? 'nextCursor' : undefined;
}

export function isPageFactName(name: string): boolean {
  const bare = normalizeName(name).replace(linkSuffix, '');
  return (
    [...numbers, ...flags, ...links].some(([, matches]) => matches(bare)) ||
    isNextCursor(name) ||
    isGroupOfFacts(name) ||
    bare === 'count'
  );
}

/** Headers are text whatever their schema says, so the name alone decides. */
export function headerFactOf(header: string, takesCursor: boolean): PageFact | undefined {
  const name = normalizeName(header).replace(/^x?(pagination|ms)?/, '');
  if (isNextCursor(name)) return 'nextCursor';
  if (name === 'next' || name === 'nextlink')
    return takesCursor && name === 'next' ? 'nextCursor' : 'nextLink';
  return [...numbers, ...flags].find(([, matches]) => matches(name))?.[0];
}
