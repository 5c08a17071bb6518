import { keepsDigits, roundOrdinary } from '../../document/model/decimals.js';
import type { Edition, Parameter, Schema } from '../../document/model/model.js';
import { elementOf, makeSchema } from '../../document/model/schemas.js';
import { typesIn } from '../../document/model/text-value.js';
import { additionalPropertiesIn, propertyIn, withVariants } from '../../document/model/variants.js';
import { attempt } from '../../support/attempt.js';
import { setMember } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { withOffsetSign } from '../../support/times.js';
import { fromText, type TextSource } from './from-text.js';
import { readJson, requireStorable } from './read-json.js';

/** A parameter as it was sent: a text, several, or an object's members. */
export type Written = string | Written[] | { [member: string]: Written };

const anything = makeSchema();

/** The value that a parameter spells in its style. It is not yet validated. */
export function parameterValue(parameter: Parameter, written: Written, maxDepth: number): unknown {
  const { name: label, schema, separator, style, use } = parameter;
  const isJson = style === 'json' && typeof written === 'string' && isMeantAsJson(schema, written);
  const value = isJson
    ? readJson(written, label, maxDepth)
    : typed(schema, unstyled(parameter, written), { label, separator, maxDepth });
  if (typeof value === 'string') return parameter.in === 'query' ? withPlus(parameter, value) : value;
  if (typeof value !== 'object') return value;
  requireStorable(value, label, maxDepth);
  const isExact = 'field' in use && keepsDigits(use.field);
  const rounded = isExact ? value : roundOrdinary([schema], value);
  if (!Array.isArray(rounded) || parameter.in !== 'query') return rounded;
  return rounded.map((item: unknown) => (typeof item === 'string' ? withPlus(parameter, item) : item));
}

export function inCookies(parameter: Parameter, header = '', edition: Edition): Written | undefined {
  const { name, schema, separator } = parameter;
  const cookies = header.split(/;\s*/).flatMap((pair) => (pair.includes('=') ? [splitPair(pair)] : []));
  const decoded = (text: string): string =>
    edition < 2 ? text : (attempt(() => decodeURIComponent(text)) ?? text).replace(/^"(.*)"$/s, '$1');
  const own = cookies.flatMap(([key, text]) => (key === name ? decoded(text) : []));
  // A browser sends one cookie for each path that has set it, the closest first.
  if (own.length > 0) return schema.types?.includes('array') && separator === undefined ? own : own[0];
  const members = separator === undefined ? cookies.filter(([key]) => schema.properties?.has(key)) : [];
  if (members.length === 0) return undefined;
  return Object.fromEntries(members.toReversed().map(([key, text]) => [key, decoded(text)]));
}

/** Many clients leave out the quotes of a JSON string, and the brackets of a list with one item. */
function isMeantAsJson(schema: Schema, text: string): boolean {
  const types = typesIn(schema);
  if (types.includes('array')) return /^\s*\[/.test(text);
  return !types.includes('string') || /^\s*"/.test(text);
}

/** Takes off what a style puts around the values. A value that comes without it is read too. */
function unstyled({ name, in: place, schema, style, separator }: Parameter, written: Written): Written {
  if (typeof written !== 'string') return written;
  let text = written;
  if (style === 'label') text = text.replace(/^\./, '');
  if (style === 'matrix' && text.startsWith(';')) {
    const pairs = text.slice(1).split(';').map(splitPair);
    if (pairs.some(([key]) => key !== name)) return Object.fromEntries(pairs);
    if (pairs.length > 1) return pairs.map(([, item]) => item);
    text = pairs[0]?.[1] ?? '';
  }
  if (separator === undefined) return text;
  // HTTP allows spaces in a header's list, and Node joins repeated headers with one.
  const parts = text.split(separator).map((part) => (place === 'header' ? part.trim() : part));
  const types = typesIn(schema);
  if (types.includes('array')) return parts;
  // An object may also come as JSON.
  if (/^\s*\{/.test(text) || types.includes('string') || (types.length > 1 && parts.length === 1))
    return text;
  if (parts.every((part) => part.includes('='))) return Object.fromEntries(parts.map(splitPair));
  if (parts.length % 2 === 1) throw Problem.field(name, 'must have a value for each member that it names');
  const members = {};
  for (let at = 0; at < parts.length; at += 2) setMember(members, parts[at] ?? '', parts[at + 1]);
  return members;
}

function splitPair(pair: string): [name: string, text: string] {
  const at = pair.indexOf('=');
  return at < 0 ? [pair, ''] : [pair.slice(0, at), pair.slice(at + 1)];
}

function typed(schema: Schema, written: Written, source: TextSource): unknown {
  if (typeof written === 'string') return fromText(schema, written, source);
  const inner = (name: string | number): TextSource => ({
    label: `${source.label}.${name}`,
    maxDepth: source.maxDepth,
  });
  if (Array.isArray(written)) {
    const isPlain = schema !== anything && written.every((item) => typeof item === 'string');
    if (isPlain) return fromText(schema, written, source);
    return written.map((item, at) => typed(schema.items ?? anything, item, inner(at)));
  }
  const variants = withVariants(schema);
  const schemaOf = (name: string): Schema =>
    propertyIn(variants, name) ?? additionalPropertiesIn(variants) ?? anything;
  return Object.fromEntries(
    Object.entries(written).map(([name, member]) => [name, typed(schemaOf(name), member, inner(name))]),
  );
}

function withPlus({ schema }: Parameter, text: string): string {
  const isTime =
    text.includes(' ') &&
    withVariants(elementOf(schema)).some(({ format }) => /^(date-?)?time$/i.test(format ?? ''));
  return isTime ? withOffsetSign(text) : text;
}
