import { isObject } from '../../support/objects.js';

/** An object in a document, not yet validated. */
export type Json = Record<string, unknown>;

export function asJson(value: unknown): Json {
  return isObject(value) ? value : {};
}

export function asList(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function asText(value: unknown): string | undefined {
  return typeof value === 'string' ? value : undefined;
}

/** The names along a JSON pointer such as `/paths/~1pets`. */
export function pointerPath(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((name) => name.replaceAll('~1', '/').replaceAll('~0', '~'));
}

export function mapValues(mapping: unknown, change: (value: unknown, name: string) => unknown): Json {
  return Object.fromEntries(
    Object.entries(asJson(mapping)).map(([name, value]) => [name, change(value, name)]),
  );
}
