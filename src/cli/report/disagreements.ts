import { isDeepStrictEqual } from 'node:util';
import type { Operation, Schema, ServiceModel } from '../../document/model/model.js';
import { elementOf, isScalar, propertiesOf } from '../../document/model/schemas.js';
import { stringifyJson } from '../../support/json.js';

const valuesShownMax = 8;

/** The members for which a request's schema allows values that a reply's does not, each named once. */
export function disagreements({ operations }: ServiceModel): string[] {
  const found = new Map<string, string>();
  for (const operation of operations) {
    const { method, path, resource, body, action } = operation;
    if (!resource || !body?.record || action === 'custom') continue;
    const shown = new Set(operations.flatMap((one) => recordOf(one, operation) ?? []));
    for (const record of shown) {
      for (const [member, rule] of narrowerIn(record, body.record, resource.name, new Set())) {
        if (!found.has(member))
          found.set(member, `${member}: replies have "${rule}", and ${method} ${path} allows more.`);
      }
    }
  }
  return [...found.values()];
}

function recordOf({ resource, action, reply }: Operation, write: Operation): Schema | undefined {
  return resource === write.resource && action !== 'custom' ? reply.record : undefined;
}

function narrowerIn(shown: Schema, sent: Schema, at: string, seen: Set<Schema>): [string, string][] {
  if (shown === sent || sent.readOnly || shown.writeOnly || seen.has(sent)) return [];
  if (isScalar(shown) && isScalar(sent)) {
    const rule = narrowerRule(shown, sent);
    return rule ? [[at, rule]] : [];
  }
  seen.add(sent);
  return [...propertiesOf(sent)].flatMap(([name, member]) => {
    const other = propertiesOf(shown).get(name);
    return other && !member.readOnly
      ? narrowerIn(elementOf(other), elementOf(member), `${at}.${name}`, seen)
      : [];
  });
}

function narrowerRule(shown: Schema, sent: Schema): string | undefined {
  const { enum: allowed } = shown;
  if (allowed) {
    const isAllowed = (value: unknown): boolean =>
      value === null || allowed.some((one) => isDeepStrictEqual(one, value));
    const listed = allowed
      .slice(0, valuesShownMax)
      .map((one) => (typeof one === 'string' ? one : stringifyJson(one)));
    const isCovered = sent.enum?.every(isAllowed);
    return isCovered
      ? undefined
      : `enum: [${listed.join(', ')}${allowed.length > valuesShownMax ? ', …' : ''}]`;
  }
  if (sent.enum) return undefined;
  const [keyword, bound] =
    Object.entries(shown.constraints).find(([name, value]) => {
      const asked = sent.constraints[name];
      if (name === 'pattern') return asked === undefined;
      if (!/^(min|max)(imum|Length)$/.test(name)) return false;
      if (asked === undefined)
        return Math.abs(Number(value)) < 2 ** 31 - 1 && !(name === 'minLength' && value === 0);
      return name.startsWith('min') ? Number(asked) < Number(value) : Number(asked) > Number(value);
    }) ?? [];
  return keyword && `${keyword}: ${String(bound)}`;
}
