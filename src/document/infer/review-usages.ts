import type { Schema } from '../model/model.js';
import { propertiesOf, typesAgree } from '../model/schemas.js';
import {
  dismiss,
  has,
  isDeclared,
  usagesOf,
  type Collection,
  type Draft,
  type Reasons,
  type Usage,
} from './collection.js';
import { keyNameOf } from './key-name.js';
import { sharedMembers } from './locate-record.js';
import { isNamedAfter } from './vocabulary.js';

/** Now that the record is known, leaves out the operations and the replies that are about something else. */
export function reviewUsages(draft: Draft, reasons: Reasons): void {
  for (const usage of usagesOf(draft)) {
    if (usage.shown && !showsRecord(usage, draft)) usage.shown = undefined;
  }
  for (const collection of draft.collections) {
    dismiss(collection, reasons, (usage) =>
      isDeclared(usage) ? undefined : objectionTo(usage, collection, draft),
    );
  }
}

/** A write may be answered with a message, a status or a job instead. */
function showsRecord({ action, shown }: Usage, { record, noun }: Draft): boolean {
  if (action === 'get' || action === 'list') return true;
  const { size } = propertiesOf(shown?.record);
  const shared = sharedMembers(shown?.record, record).length;
  if (size === 0)
    return (
      action !== 'delete' && shown?.record.name === undefined && shown?.record.additionalProperties !== false
    );
  if (action === 'delete') return shared === size || shared > size / 2 + 1;
  return (
    shared > size / 2 ||
    shared >= propertiesOf(record).size ||
    (shared > 1 && isNamedAfter(shown?.record, noun))
  );
}

function objectionTo(usage: Usage, collection: Collection, draft: Draft): string | undefined {
  const { action, sent, shown, keyParameter, endpoint } = usage;
  if (action === 'list' || action === 'get' || action === 'delete') return undefined;
  if (!endpoint.body) {
    const takesNothing = !endpoint.parameters.some((parameter) => parameter.in === 'query');
    return takesNothing && shown && has(collection, 'get') ? undefined : 'it has no body';
  }
  const written = [...propertiesOf(sent?.record)].filter(([, schema]) => !schema.readOnly);
  const known = [
    draft.record,
    ...(action === 'create' ? [] : usagesOf(draft, 'create').map((one) => one.sent?.record)),
  ];
  const isKnown = ([name]: [string, Schema]): boolean =>
    known.some((record) => propertiesOf(record).has(name));
  const isOwnCreate = action === 'create' && collection === draft.collections[0];
  // POST on a record can mean anything, so it is an update only if it sends nothing but fields.
  const fits =
    action === 'update' && endpoint.method === 'POST'
      ? written.filter(isKnown).length > written.length / 2
      : written.length === 0 || written.some(isKnown);
  if (!fits && !isOwnCreate) return `its body is not made of the fields of a ${draft.noun}`;

  if (
    action !== 'create' &&
    keyParameter === undefined &&
    !propertiesOf(sent?.record).has(keyNameOf(draft).name)
  ) {
    return 'neither its path nor its body names a record';
  }
  const [changed] =
    written.find(([name, schema]) => {
      const stored = propertiesOf(draft.record).get(name);
      return stored && !stored.readOnly && !stored.writeOnly && !typesAgree(schema, stored);
    }) ?? [];
  return changed === undefined ? undefined : `"${changed}" is sent as one type and shown as another`;
}
