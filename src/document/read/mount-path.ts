import { memberOf } from '../../support/objects.js';
import { asJson, asList, asText, type Json } from '../model/json.js';

/** The path of the document's first server, with its variables at their defaults. */
export function serverPath(document: Json): string {
  const server = asJson(asList(document.servers)[0]);
  const url = (asText(server.url) ?? '').replace(/\{([^{}]+)\}/g, (whole, name: string) => {
    const value = memberOf(memberOf(server.variables, name), 'default');
    return typeof value === 'string' || typeof value === 'number' ? String(value) : whole;
  });
  // A host may be written without a scheme, or be a placeholder that nothing defines.
  const host = /^([^/]*:)?\/\/[^/]*|^(localhost\b|[^/]*[:{]|[^/]*\.[a-z]{2,}(?=\/|$))[^/]*/i;
  return url.replace(host, '').replace(/[?#].*/, '');
}

/** `''` for the root, else a path with a leading slash and no trailing one. */
export function mountPath(path: string): string {
  return path
    .split('/')
    .filter((segment) => segment !== '' && segment !== '.' && segment !== '..' && !segment.includes('{'))
    .map((segment) => `/${segment}`)
    .join('');
}
