import { isObject, memberOf, type Members } from '../support/objects.js';
import { isValid } from './column-default.js';
import { digitsOf, parseExact } from './exact-json.js';
import { allowsType } from './structure-changes.js';
import type { Part, Parts, Tag } from './structure.js';

const byFormat: Record<string, { of: string; test: (text: string) => boolean }> = {
  uuid: { of: 'string', test: isValid.uuid },
  date: { of: 'string', test: isValid.date },
  'date-time': { of: 'string', test: (text) => isValid.timestamp(text.toUpperCase()) },
  int32: { of: 'integer', test: (text) => isValid.int32(String(Number(text))) },
};

/** Whether a value from `parseExact` fits one of the parts, whatever is inside it. */
export function fits(parts: Parts, value: unknown): boolean {
  const fitting = (position: number, outer: readonly number[]): boolean => {
    const [part = {}] = parts.at([position]).all;
    if (outer.includes(position) || !fitsPart(part, value)) return false;
    return [part.oneOf, part.anyOf].every(
      (variants) => variants?.some((one) => fitting(one, [...outer, position])) ?? true,
    );
  };
  return parts.positions.length === 0 || parts.positions.some((position) => fitting(position, []));
}

function fitsPart(part: Part, value: unknown): boolean {
  const type = typeOf(value);
  if (!allowsType(part, type)) return false;
  if (typeof value === 'object') return !part.tag?.isClosed || taggedPlaces(part.tag, value)?.length !== 0;
  const digits = digitsOf(value);
  const text = digits ?? String(value);
  const isListed = (listed: string): boolean =>
    digits === undefined ? listed === JSON.stringify(value) : Number(listed) === Number(digits);
  const format = byFormat[part.format ?? ''];
  return (
    (part.enum?.some(isListed) ?? true) &&
    (format?.of !== type || format.test(text)) &&
    (type !== 'string' || part.maxLength === undefined || [...text].length <= part.maxLength)
  );
}

/** The variants that an object's tag names, if it has one. */
function taggedPlaces({ name, variants }: Tag, value: unknown): readonly number[] | undefined {
  const held = memberOf(value, name) as string | boolean | null | undefined;
  if (held === undefined || held === null) return undefined;
  const text = digitsOf(held) ?? String(held);
  return variants.find(([one]) => one === text)?.[1] ?? [];
}

function typeOf(value: unknown): string {
  const digits = digitsOf(value);
  if (digits !== undefined) return /^-?\d+(\.0+)?$/.test(digits) ? 'integer' : 'number';
  return value === null ? 'null' : Array.isArray(value) ? 'array' : typeof value;
}

/** What an enum calls the value now. One that fits as it is stays, since another variant may still list it. */
export function renamedValue(parts: Parts, value: unknown): unknown {
  if (typeof value !== 'string' || fits(parts, value)) return value;
  const pairs = parts.withVariants().all.flatMap(({ renamedValues = [] }) => renamedValues);
  return pairs.find(([old]) => old === value)?.[1] ?? value;
}

/** The same value as another type that fits, as a column would be converted: `"12"` can become 12, and `"012"` cannot. */
export function converted(parts: Parts, value: unknown): unknown {
  if (typeof value === 'object') return undefined;
  const text = digitsOf(value) ?? String(value);
  const candidates: unknown[] = [text];
  if (/^(true|false|-?(0|[1-9]\d*)(\.\d+)?)$/.test(text)) candidates.push(parseExact(text));
  if (isValid.date(text)) candidates.push(`${text}T00:00:00Z`);
  return candidates.find((candidate) => fits(parts, candidate));
}

/** The parts that describe an object or a list: of a `oneOf` the nearest variant, and of an `anyOf` all that match too. */
export function describing(parts: Parts, value: unknown): Parts {
  const ranked = (variants: readonly number[] = [], tag?: Tag): (Distance & { position: number })[] => {
    const tagged = tag && taggedPlaces(tag, value);
    return variants
      .map((position, place) => ({ position, unnamed: Number(!tagged?.includes(place)) }))
      .filter(
        ({ position, unnamed }) =>
          !(unnamed && tag?.isStrict && tagged?.length) && fits(parts.at([position]), value),
      )
      .map((one) => ({ ...one, ...distance(parts.at([one.position]), value) }))
      .sort(
        (a, b) =>
          a.wrongTags - b.wrongTags || b.known - a.known || a.unnamed - b.unnamed || a.faults - b.faults,
      );
  };
  return parts.withVariants(({ oneOf, anyOf, tag }) =>
    [
      ...ranked(oneOf, tag).slice(0, 1),
      ...ranked(anyOf, oneOf ? undefined : tag).filter(
        (one, at) => at === 0 || one.wrongTags + one.faults === 0,
      ),
    ].map(({ position }) => position),
  );
}

interface Distance {
  /** Members whose `enum` lacks the value. */
  wrongTags: number;
  known: number;
  /** Other members that do not fit, or are missing. */
  faults: number;
}

function distance(variant: Parts, value: unknown): Distance {
  const found = { wrongTags: 0, known: 0, faults: 0 };
  if (Array.isArray(value))
    found.faults = value.filter(
      (item, at) => !fits(variant.item(at), renamedValue(variant.item(at), item)),
    ).length;
  if (!isObject(value)) return found;
  const all = variant.withVariants();
  for (const name of all.names) {
    const member = all.member(name) as Parts;
    const held = renamedValue(member, heldValue(value, name, member));
    if (held != null) found.known++;
    if (held == null) found.faults += Number(variant.needs(name));
    else if (!fits(member, held)) found[member.all.every((one) => one.enum) ? 'wrongTags' : 'faults']++;
  }
  return found;
}

function heldValue(value: Members, name: string, { renamedFrom }: Parts): unknown {
  return memberOf(value, name) ?? (renamedFrom && memberOf(value, renamedFrom));
}
