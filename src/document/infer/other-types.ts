import type { Slot } from '../model/layout.js';
import type { Resource, Schema } from '../model/model.js';
import { withNames } from '../model/names.js';
import { elementOf, isScalar, propertiesOf, typeOf, typesAgree } from '../model/schemas.js';
import type { Candidate, Draft } from './collection.js';
import { holderOf, plainLayoutOf, withSlots } from './flat-record.js';
import type { RecordLocation } from './locate-record.js';
import { areNumberAndText } from './vocabulary.js';

/** A member that a write sends as one type, and that the record shows as another. */
export interface Mismatch {
  name: string;
  sent: Schema;
  shown: Schema;
  isRequired: boolean;
}

const namingMembers = 'id gid uuid slug key code value name'.split(' ');

/** From edition 2 on, a number and its text are the same type. */
export function mismatchesIn({ input }: Candidate, { record, edition }: Draft): Mismatch[] {
  return [...propertiesOf(input?.record)].flatMap(([name, sent]) => {
    const shown = propertiesOf(record).get(name);
    if (sent.readOnly || !shown || shown.readOnly || shown.writeOnly || typesAgree(sent, shown)) return [];
    if (edition >= 2 && areNumberAndText(sent, shown)) return [];
    return { name, sent, shown, isRequired: input?.record.required?.includes(name) ?? false };
  });
}

export function describeMismatch({ name }: Mismatch): string {
  return `"${name}" is sent as one type and shown as another`;
}

/** Whether the member is a relation is known only once all resources are. */
export function isKeyForRecord({ sent, shown }: Mismatch): boolean {
  const areAlike = (typeOf(sent) === 'array') === (typeOf(shown) === 'array');
  return areAlike && isScalar(elementOf(sent)) && typeOf(elementOf(shown)) === 'object';
}

/** The member of the shown object that a plain value is, as `"ams3"` is a region's `slug`. */
export function placeInside(mismatch: Mismatch): string | undefined {
  const members = propertiesOf(elementOf(mismatch.shown));
  const fitting = [...members].filter(
    ([, one]) => isScalar(one) && typesAgree(one, elementOf(mismatch.sent)),
  );
  return isKeyForRecord(mismatch)
    ? withNames(
        fitting.map(([name]) => name),
        namingMembers,
      )[0]
    : undefined;
}

export function unrelatedIn(candidate: Candidate, draft: Draft, { fields }: Resource): Mismatch[] {
  return mismatchesIn(candidate, draft).filter(({ name }) => !fields.get(name)?.shows);
}

/** The request with each such member put inside its object, or else refused when it is sent. */
export function withMismatchesSettled(
  input: RecordLocation,
  mismatches: readonly Mismatch[],
): RecordLocation {
  if (mismatches.length === 0) return input;
  const properties = new Map(propertiesOf(input.record));
  const slots = new Map<string, Slot>();
  for (const mismatch of mismatches) {
    const { name, sent, shown } = mismatch;
    const inside = placeInside(mismatch);
    if (inside) properties.set(name, holderOf(shown, inside, sent));
    else properties.delete(name);
    slots.set(
      name,
      inside ? { field: name, inside } : { refusal: 'is not served, since replies show it as another type' },
    );
  }
  const members = withSlots(input.layout ?? plainLayoutOf(input.record), slots);
  const [wrapper] = input.path;
  return {
    path: [],
    record: { ...input.record, properties },
    layout: wrapper === undefined ? members : new Map([[wrapper, { members, required: true }]]),
  };
}
