import type { Call } from '../../crud/core/call.js';
import { notFound } from '../../crud/core/problems.js';
import { entityTagOf, metaKey, type StoredItem } from '../../crud/core/row-meta.js';
import { fillRoute } from '../../http/output/location.js';
import type { Pipeline } from '../../http/pipeline.js';
import { attempt } from '../../support/attempt.js';
import { stringifyJson } from '../../support/json.js';
import { memberOf } from '../../support/objects.js';
import type { Needs } from '../feature.js';
import type { RecordFiles } from '../files/record-files.js';
import type { RecordDetails } from './description.js';
import { unconditional, type InnerCalls } from './inner-call.js';
import { isNotFound, keysIn, locate, selectFrom, type Known } from './locate.js';
import type { Offers } from './offers.js';

export type DetailDeps = Needs<'access' | 'controller' | 'exposure'> & { recordFiles?: RecordFiles };

type Deps = DetailDeps & { offers: Offers; pipeline: Pipeline };

/** All that a page for one record needs. */
export async function readDetails(
  deps: Deps,
  inner: InnerCalls,
  call: Call,
  given: Known,
): Promise<{ details: RecordDetails; etag?: string }> {
  const { access, offers, pipeline, exposure, recordFiles } = deps;
  const { resource } = inner;
  const { record, etag } = await readRecord(deps, inner, call, given).catch((error: unknown) => {
    // A singleton that cannot be read until it is written starts as an empty form.
    if (resource.singleton && inner.has('update') && isNotFound(error))
      return { record: {}, etag: undefined };
    throw error;
  });
  const known = new Map([...given, ...keysIn(resource, record)]);
  const rights = access.rights(resource, call.caller);
  const extras = offers
    .extrasOf(resource)
    .filter((one) => attempt(() => pipeline.authorise(one, call.caller)));
  const [row, letters, ...allowed] = await selectFrom(call, resource, known, (subject) => ({
    columns: [
      subject.row.rowId,
      rights.letters(subject),
      ...extras.map((one) =>
        access.rights(resource, call.caller, one).condition(access.permissionFor(one), subject),
      ),
    ],
  })).catch((error: unknown) => {
    // A singleton has no row until it is written, and a handler may show what is not stored.
    if (isNotFound(error)) return [undefined, rights.possibleActions.join('')];
    throw error;
  });

  const details: RecordDetails = { record, rbac: letters ?? '', operations: {}, files: {} };
  const sharesFiles = resource.exposed ?? !exposure.hasOwnReads(resource);
  for (const operation of extras.filter((_, at) => allowed[at] === 't')) {
    const { id, route, file } = operation;
    const params = await locate(deps, call, operation, known);
    if (!params) continue;
    if (file && file.action !== 'upload' && file.idParameter) params.set(file.idParameter, '*');
    details.operations[id] = fillRoute(route, (name) => params.get(name)) ?? '';
    if (file?.action !== 'download' || !sharesFiles || !recordFiles) continue;
    const stored = { [metaKey]: { row } } as StoredItem;
    details.files[file.slot] = await recordFiles.idsIn(call, {
      resource,
      record: stored,
      name: file.slot,
      place: '[]',
    });
  }
  return { details, etag };
}

/** Where the document has no get, the record is the one in its list. */
async function readRecord(
  deps: Deps,
  inner: InnerCalls,
  call: Call,
  known: Known,
): Promise<Pick<RecordDetails, 'record'> & { etag?: string }> {
  const { resource } = inner;
  if (inner.has('get') || !inner.has('list')) {
    const target = await inner.target(call, 'get', known);
    const { shown, response } = await inner.run(call, target, { headers: unconditional });
    return { record: shown as RecordDetails['record'], etag: response.headers.etag as string | undefined };
  }
  const target = await inner.target(call, 'list', known);
  const key = known.get(resource.key);
  const placed = { ...call, operation: target.operation, params: Object.fromEntries(target.params) };
  // Read before the record, so that a write in between makes the tag stale and is not overwritten.
  const { item } = await deps.controller(resource.name).$load(placed, key, { needs: ['l'] });
  const filter = stringifyJson(
    Object.fromEntries(resource.identity.map(({ name }) => [name, { eq: item[name] }])),
  );
  const { shown } = await inner.run(call, target, { query: { filter }, headers: unconditional });
  const items = memberOf(shown, 'items') as RecordDetails['record'][];
  const record = target.isHandled
    ? items.find((one) => String(memberOf(one, resource.key.name)) === key)
    : items[0];
  if (!record) throw notFound(resource);
  return { record, etag: entityTagOf(item[metaKey]) };
}
