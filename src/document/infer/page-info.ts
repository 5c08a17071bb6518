import type { PageFact, PageFlag, PageLink, PageNumber, Schema } from '../model/model.js';
import { meaningOf, normalizeName, oneOf } from '../model/names.js';
import { isNumeric, typeOf } from '../model/schemas.js';
import type { Rules } from './rule.js';

const numberNamed = meaningOf<PageNumber>({
  total: `total totalCount totalElements totalItems totalResults totalRecords totalSize totalRows
    totalEntries totalDocs totalHits recordsTotal resultCount odataCount hydraTotalItems`,
  itemCount: 'numberOfElements itemCount returned pageItems currentItemCount',
  pageCount: 'pages totalPages totalPage pageCount lastPage numPages numberOfPages',
  page: 'page number pageNumber currentPage pageIndex pageNo pageNum',
  nextPage: 'next nextPage',
  previousPage: 'prev previous prevPage previousPage',
  limit: 'limit size pageSize perPage itemsPerPage maxResults top take',
  offset: 'offset skip start startAt startIndex',
});

const flagNamed = meaningOf<PageFlag>({
  hasMore: 'hasMore hasNext hasNextPage more moreResults isTruncated truncated',
  hasPrevious: 'hasPrevious hasPrev hasPreviousPage hasPrevPage',
  isFirst: 'first isFirst firstPage isFirstPage',
  isLast: 'last isLast lastPage isLastPage',
});

const isNextCursor =
  oneOf(`nextCursor cursorNext cursor nextPageToken nextToken pageToken continue continuation
  continuationToken endCursor after nextMarker marker nextPageCursor`);

const linkNamed = meaningOf<PageLink>({
  nextLink: 'next nextPage odataNext hydraNext',
  previousLink: 'prev previous prevPage previousPage',
  firstLink: 'first firstPage',
  lastLink: 'last lastPage',
  selfLink: 'self current',
});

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

export const pageRules: Rules<PageMember, PageFact> = {
  'page-flag': ({ name, schema }) => typeOf(schema) === 'boolean' && flagNamed(name),
  'page-number': ({ name, schema }) => isNumeric(schema) && numberNamed(name),
  'record-count': (member) => {
    const [, afterTotal, beforeCount] = /^(?:total(.+)|(.*)count)$/.exec(member.name) ?? [];
    const counted = afterTotal ?? beforeCount;
    const isCount = counted === '' || counted?.startsWith(normalizeName(member.noun).slice(0, -1));
    if (!isNumeric(member.schema) || !isCount) return undefined;
    return member.siblings.some((name) => numberNamed(name) === 'total') ? 'itemCount' : 'total';
  },
  'next-cursor': ({ name, schema }) => typeOf(schema) === 'string' && isNextCursor(name) && 'nextCursor',
  'page-link': (member) => (!member.takesCursor || isMarkedAsLink(member)) && linkOf(member),
  'next-as-cursor': (member) => linkOf(member) === 'nextLink' && 'nextCursor',
};

/** Headers are text whatever their schema says, so only the normalized name decides, less a prefix like `x-`. */
export const headerRules: Rules<Pick<PageMember, 'name' | 'takesCursor'>, PageFact> = {
  'cursor-header': ({ name, takesCursor }) =>
    (isNextCursor(name) || (takesCursor && name === 'next')) && 'nextCursor',
  'link-header': ({ name }) => (name === 'next' || name === 'nextlink') && 'nextLink',
  'page-header': ({ name }) => numberNamed(name) ?? flagNamed(name),
};

export function isPageInfoName(name: string): boolean {
  const bare = normalizeName(name).replace(linkSuffix, '');
  const known = numberNamed(bare) ?? flagNamed(bare) ?? linkNamed(bare);
  return known !== undefined || isNextCursor(name) || isPageInfoGroup(name) || bare === 'count';
}

function linkOf({ name, path, schema }: PageMember): PageFact | undefined {
  if (typeOf(schema) !== 'string') return undefined;
  // HAL puts each link in an object of its own: `next.href`.
  return linkNamed(name.replace(linkSuffix, '') || (path.at(-2) ?? 'self'));
}

function isMarkedAsLink({ name, path, schema, siblings }: PageMember): boolean {
  const isAmongLinks = path.some((part) => normalizeName(part) === 'links') || siblings.includes('previous');
  return linkSuffix.test(name) || /^ur[il]/.test(schema.format ?? '') || isAmongLinks;
}
