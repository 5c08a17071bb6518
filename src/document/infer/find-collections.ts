import { asText } from '../model/json.js';
import type { Schema } from '../model/model.js';
import { normalizeName } from '../model/names.js';
import type { Endpoint } from '../read/read-endpoints.js';
import { templateOf, type Segment } from '../read/segments.js';
import { propertiesOf } from '../model/schemas.js';
import {
  dismiss,
  isDeclared,
  type Collection,
  type CrudAction,
  type Reasons,
  type Usage,
} from './collection.js';
import { crudShapeOf, filteredField, nounOf, type CrudShape } from './crud-shape.js';
import { locateList, locateRecord, locateSent } from './locate-record.js';
import { recordView } from './record-view.js';
import { idMemberOf, isNamedAfter, nounOfSchema } from './vocabulary.js';

/** Gathers the operations that have a CRUD shape by their collection's path, and finds the records in them. */
export function findCollections(endpoints: readonly Endpoint[], reasons: Reasons): Collection[] {
  const shapes = new Map<Endpoint, CrudShape>();
  for (const endpoint of endpoints) {
    const isCustom = endpoint.extensions.action === 'custom' || endpoint.extensions.resource === false;
    const shape = isCustom ? 'the document marks it as custom' : crudShapeOf(endpoint);
    if (typeof shape === 'string') reasons.set(endpoint, shape);
    else shapes.set(endpoint, shape);
  }
  const templates = new Set([...shapes.values()].map(({ segments }) => templateOf(segments)));

  const collections = new Map<string, Collection>();
  for (const endpoint of endpoints) {
    const shape = declaredShape(endpoint, shapes.get(endpoint), templates) ?? shapes.get(endpoint);
    if (!shape) continue;
    const { segments, action, keyParameter } = shape;
    const collection = collections.get(templateOf(segments)) ?? { segments, ...nounOf(segments), usages: [] };
    collections.set(templateOf(segments), collection);
    collection.usages.push({ endpoint, action, keyParameter });
  }
  for (const collection of collections.values()) settleTrailingParameter(collection, collections, reasons);
  for (const collection of collections.values()) {
    dismiss(collection, reasons, (usage) => missingFilter(collection, usage));
    locateRecords(collection);
  }
  return [...collections.values()].filter(({ usages }) => usages.length > 0);
}

/** With `x-crud-action`, words that follow the collection or the key are only a name for the operation. */
function declaredShape(
  { extensions, segments }: Endpoint,
  inferred: CrudShape | undefined,
  templates: ReadonlySet<string>,
): CrudShape | undefined {
  if (extensions.action === undefined || extensions.action === 'custom' || extensions.resource === false)
    return undefined;
  const action = extensions.action as CrudAction;
  const keyAt = segments.findLastIndex(({ kind }) => kind === 'parameter');
  if (action !== 'list' && action !== 'create' && keyAt >= 0) {
    return { action, segments: segments.slice(0, keyAt), keyParameter: segments[keyAt]?.text };
  }
  const last = segments.at(-1);
  const before = segments.slice(0, -1);
  const endsInName =
    last?.kind === 'verb' ||
    (last?.kind === 'word' && before.length > 0 && templates.has(templateOf(before)));
  return {
    action,
    segments: endsInName ? before : inferred?.keyParameter ? segments : (inferred?.segments ?? segments),
  };
}

/** `/orders/{x}` is either one order or a collection of them, and a GET on it tells which. */
function settleTrailingParameter(
  inner: Collection,
  collections: ReadonlyMap<string, Collection>,
  reasons: Reasons,
): void {
  if (inner.segments.at(-1)?.kind !== 'parameter') return;
  const outer = collections.get(templateOf(inner.segments.slice(0, -1)));
  const onSamePath = outer?.usages.filter(({ keyParameter }) => keyParameter !== undefined) ?? [];
  if (!outer || onSamePath.length === 0) return;
  if (
    onSamePath.some(({ action }) => action === 'get') ||
    !inner.usages.some(({ action }) => action === 'list')
  ) {
    dismiss(inner, reasons, (usage) =>
      isDeclared(usage) ? undefined : 'its path goes on after the key of a record',
    );
    return;
  }
  for (const usage of onSamePath) {
    if (usage.endpoint.method === 'POST') inner.usages.push({ endpoint: usage.endpoint, action: 'create' });
  }
  dismiss(outer, reasons, (usage) =>
    onSamePath.includes(usage) ? 'its path names a list, not one record' : undefined,
  );
}

/** A path such as `/pets/findByStatus` is a list of pets only with a `status` to filter on. */
function missingFilter({ segments, nounAt }: Collection, usage: Usage): string | undefined {
  const word: Segment | undefined = segments[nounAt + 1];
  if (nounAt < 0 || word?.kind !== 'word' || isDeclared(usage)) return undefined;
  const field = normalizeName(filteredField(word.text) ?? word.text);
  const isFiltered =
    usage.action === 'list' && usage.endpoint.parameters.some(({ name }) => normalizeName(name) === field);
  return isFiltered
    ? undefined
    : `"${word.text}" is a way to find records, and not a list with that parameter`;
}

function locateRecords(collection: Collection): void {
  const { usages } = collection;
  const named = usages.map(({ endpoint }) => asText(endpoint.extensions.resource)).find(Boolean);
  const noun = collection.noun || (named ?? '');
  const bodies = usages.flatMap(({ endpoint }) => recordView(endpoint.body?.schema) ?? []);
  const isField = (name: string): boolean =>
    bodies.some((body) => propertiesOf(body).size > 1 && propertiesOf(body).has(name));

  for (const usage of usages) {
    const { schema } = usage.endpoint.reply;
    usage.shown = usage.action === 'list' ? locateList(schema, noun) : locateRecord(schema, noun, isField);
  }
  const first = (side: 'shown' | 'sent', ...actions: CrudAction[]): Schema | undefined =>
    actions
      .flatMap((action) => usages.filter((usage) => usage.action === action))
      .map((usage) => usage[side]?.record)
      .find((record) => propertiesOf(record).size > 0);
  const read = first('shown', 'get', 'list');
  const written = first('shown', 'create', 'replace', 'update');
  for (const usage of usages) {
    const isWrite = ['create', 'replace', 'update'].includes(usage.action);
    if (isWrite) usage.sent = locateSent(usage.endpoint.body?.schema, noun, read ?? written);
  }
  const isRecord = isNamedAfter(written, noun) || idMemberOf(written, noun) !== undefined;
  const freeForm = usages.map(({ sent }) => sent?.record).find(Boolean);
  collection.record =
    read ?? (isRecord ? written : undefined) ?? first('sent', 'create', 'replace', 'update') ?? freeForm;
  collection.noun = noun || (nounOfSchema(collection.record) ?? 'record');
}
