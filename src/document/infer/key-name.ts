import { asText } from '../model/json.js';
import type { Schema } from '../model/model.js';
import { normalizeName, wordsOf } from '../model/names.js';
import { isScalar, propertiesOf, typeOf } from '../model/schemas.js';
import { usagesOf, type Draft } from './collection.js';
import { idMemberOf, isIdName } from './vocabulary.js';

export interface KeyName {
  name: string;
  /** The record's member that holds it, when it is one level down. */
  within?: string;
  /** Absent when no schema of the document has it. */
  schema?: Schema;
}

/** The member that a resource's item paths name, else its id. */
export function keyNameOf(draft: Draft): KeyName {
  const declared = asText(draft.record.extensions.key);
  if (declared !== undefined) return { name: declared, schema: membersOf(draft).get(declared) };
  const usages = [...usagesOf(draft, 'get'), ...usagesOf(draft)];
  return memberNamedBy(
    usages.find(({ keyParameter }) => keyParameter !== undefined)?.keyParameter ?? 'id',
    draft,
  );
}

/** The member that a path parameter stands for: `{id}`, `{petId}` and `{pet}` may all be `id`. */
export function memberNamedBy(parameter: string, draft: Draft): KeyName {
  const members = new Map([...membersOf(draft)].filter(([, schema]) => !schema.types || canBeKey(schema)));
  const noun = normalizeName(draft.noun);
  const whole = normalizeName(parameter);
  const rest = whole.startsWith(noun) ? whole.slice(noun.length) : whole;
  const isNoun = rest === '' || wordsOf(draft.noun).at(-1) === whole;
  const find = (among: ReadonlyMap<string, Schema>, ...wanted: string[]): KeyName | undefined => {
    const name = wanted.flatMap((one) =>
      [...among.keys()].filter((member) => normalizeName(member) === one),
    )[0];
    return name === undefined ? undefined : { name, schema: among.get(name) };
  };

  const id = idMemberOf({ ...draft.record, properties: members }, draft.noun);
  const embedded = find(
    propertiesOf(propertiesOf(draft.record).get('metadata')),
    whole,
    isNoun ? 'name' : rest,
  );
  const isNameMadeByServer = members.get('name')?.readOnly === true;
  return (
    (members.has(parameter) ? { name: parameter, schema: members.get(parameter) } : undefined) ??
    find(members, whole, rest, `${noun}${whole}`) ??
    (embedded && { ...embedded, within: 'metadata' }) ??
    (id === undefined ? undefined : { name: id, schema: members.get(id) }) ??
    find(members, ...(isNoun ? ['slug', 'name', 'code', 'key'] : isNameMadeByServer ? ['name'] : [])) ?? {
      name: isIdName(parameter) || isNoun ? 'id' : parameter,
    }
  );
}

function canBeKey(schema: Schema): boolean {
  return isScalar(schema)
    ? typeOf(schema) !== 'boolean'
    : !schema.types?.some((type) => type === 'object' || type === 'array');
}

function membersOf(draft: Draft): Map<string, Schema> {
  const records = [
    ...usagesOf(draft).flatMap(({ sent, shown }) => [sent?.record, shown?.record]),
    draft.record,
  ];
  return new Map(records.flatMap((record) => [...propertiesOf(record)]));
}
