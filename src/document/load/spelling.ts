import { distance } from 'fastest-levenshtein';
import { grammar, type Kind } from './grammar.js';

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
export function misspeltKeyword(kind: Kind, name: string): string | undefined {
  if (name.length < 5 || /^(x-|\$)/.test(name)) return undefined;
  return Object.entries(grammar[kind]).find(
    ([keyword, slot]) => slot !== 'prose' && keyword !== 'examples' && distance(keyword, name) === 1,
  )?.[0];
}
