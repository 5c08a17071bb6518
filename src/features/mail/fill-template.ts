import { isObject, memberOf } from '../../support/objects.js';

// Mustache's variables and sections. Its libraries would read more of a released template as tags than
// `{{word}}`, let a template turn escaping off, and leave a gap where a value is missing.

/** `{{path}}`, or a section with its `body`. `source` is the tag as written. */
interface Tag {
  sign: string;
  path: string;
  source: string;
  body?: Part[];
  /** The closing tag as written. */
  end?: string;
}
type Part = string | Tag;

export interface Filling {
  /** The template's name, for errors. */
  name: string;
  /** Makes a value's text safe for where it goes. */
  encode: (text: string) => string;
  /** A section or a dotted name that names no value is text, as it was before templates had either. */
  keepsUnknownTags: boolean;
}

const path = String.raw`(?:\w+(?:\.\w+)*|\.)`;
// A section's tag that has a line to itself takes the line along.
const tag = new RegExp(
  String.raw`((?<=^|\n)[ \t]*\{\{\s*[#^/]\s*${path}\s*\}\}[ \t]*(?:\n|$)|\{\{\s*(?:[#^/]\s*)?${path}\s*\}\})`,
);
const missing = Symbol('missing');

export function fillTemplate(source: string, values: object, filling: Filling): string {
  return fillParts(parse(source), [values], filling);
}

function parse(template: string): Part[] {
  const parts: Part[] = [];
  for (const [index, source] of template.split(tag).entries()) {
    if (index % 2 === 0) {
      parts.push(source);
      continue;
    }
    const [, sign = '', path = ''] = /([#^/]?)\s*([\w.]+)/.exec(source) ?? [];
    const opens = (part: Part): boolean =>
      typeof part !== 'string' && /[#^]/.test(part.sign) && part.path === path && !part.body;
    const start = sign === '/' ? parts.findLastIndex(opens) : -1;
    if (start < 0) parts.push({ sign, path, source });
    else parts[start] = { ...(parts[start] as Tag), body: parts.splice(start + 1), end: source };
  }
  return parts;
}

/** `scopes` are the values, after the item of each section that is open, innermost first. */
function fillParts(parts: readonly Part[], scopes: readonly unknown[], filling: Filling): string {
  return parts.map((part) => (typeof part === 'string' ? part : fillTag(part, scopes, filling))).join('');
}

function fillTag(tag: Tag, scopes: readonly unknown[], filling: Filling): string {
  const { sign, path, source, body, end = '' } = tag;
  const value = lookUp(path, scopes);
  const isPlain = sign === '' && !path.includes('.');
  const isUnpaired = sign !== '' && !body;
  if (filling.keepsUnknownTags && !isPlain && (value === missing || isUnpaired))
    return source + fillParts(body ?? [], scopes, filling) + end;

  const fail = (fault: string): never => {
    throw new Error(`The template "${filling.name}" ${fault}.`);
  };
  if (isUnpaired) fail(`has {{${sign}${path}}} without its ${sign === '/' ? 'start' : `{{/${path}}}`}`);
  if (body) {
    const items: unknown[] = Array.isArray(value) ? value : value && value !== missing ? [value] : [];
    if (sign === '^') return items.length === 0 ? fillParts(body, scopes, filling) : '';
    return items.map((item) => fillParts(body, [item, ...scopes], filling)).join('');
  }
  if (value === missing) fail(`needs a value for {{${path}}}`);
  if (filling.keepsUnknownTags) return filling.encode(String(value));
  if ([value].flat().some(hasNoText))
    fail(`cannot show an object in {{${path}}}: name a member, or use {{#${path}}}`);
  return filling.encode(textOf(value));
}

/** Only own members count, so that no template reaches a prototype. */
function lookUp(path: string, scopes: readonly unknown[]): unknown {
  if (path === '.') return scopes.length > 1 ? scopes[0] : missing;
  const has = (holder: unknown, name: string): boolean =>
    typeof holder === 'object' && holder !== null && Object.hasOwn(holder, name);
  const names = path.split('.');
  const scope = scopes.find((one) => isObject(one) && has(one, names[0]!));
  return names.reduce((holder, name) => (has(holder, name) ? memberOf(holder, name) : missing), scope);
}

/** An object of a class, such as a decimal number, may have a `toString` of its own. */
function hasNoText(value: unknown): boolean {
  return (
    isObject(value) && (typeof value.toString !== 'function' || value.toString === Object.prototype.toString)
  );
}

function textOf(value: unknown): string {
  if (value === null || value === undefined) return '';
  return value instanceof Date ? value.toISOString() : (value as { toString(): string }).toString();
}
