import { distance } from 'fastest-levenshtein';
import { isObject } from '../../support/objects.js';
import { grammar, type Kind, type Slot } from './grammar.js';

/** A keyword as OpenAPI spells it, however its letter case was typed. */
export function properName(kind: Kind, name: string): string {
  if (Object.hasOwn(grammar[kind], name)) return name;
  const lowerCase = name.toLowerCase();
  if (lowerCase.startsWith('x-crud-')) return lowerCase;
  return Object.keys(grammar[kind]).find((keyword) => keyword.toLowerCase() === lowerCase) ?? name;
}

/**
 * The keyword that an unknown member is one letter away from. Other unknown members are common in real
 * documents and harmless, but ignoring `requird` would silently drop a constraint.
 */
export function misspeltKeyword(kind: Kind, name: string, value: unknown): string | undefined {
  if (name.length < 5 || /^(x-|\$)/.test(name)) return undefined;
  // A mapping under `formats` or `defaults` is something else, such as a property that lost its indentation.
  const fits = (keyword: string, slot: Slot): boolean =>
    slot !== 'prose' && keyword !== 'examples' && !(kind === 'schema' && slot === 'data' && isObject(value));
  return Object.entries(grammar[kind]).find(
    ([keyword, slot]) => fits(keyword, slot) && distance(keyword, name) === 1,
  )?.[0];
}
