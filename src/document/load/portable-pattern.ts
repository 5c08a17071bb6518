import { attempt } from '../../support/attempt.js';

const javaClasses = new Map([
  ['Alnum', 'a-zA-Z0-9'],
  ['Digit', '0-9'],
  ['XDigit', '0-9a-fA-F'],
  ['Blank', ' \\t'],
  ['Space', '\\s'],
  ['Print', ' -~'],
  ['Graph', '!-~'],
  ['Punct', '!-\\/:-@\\[-`{-~'],
]);

const anchors = new Map([
  ['\\A', '^'],
  ['\\Z', '$'],
  ['\\z', '$'],
]);

const tokens = /\\[pP]\{[^}]*\}|\\0[0-7]{2}|\\.|\(\?P<|\(\?>|\{\d+(?:,\d*)?\}|[^]/gu;

/**
 * A `pattern` as validators compile it: JavaScript's syntax with the `u` flag. Documents are often generated
 * from Python, Java or Go, whose syntax that flag rejects. `undefined` when there is no such form.
 */
export function portablePattern(pattern: string): string | undefined {
  if (compiles(pattern)) return pattern;
  const ignoresCase = /^\^?\(\?i\)/.test(pattern);
  const parts = pattern.replace(/^(\^?)\(\?[isu]\)/, '$1').match(tokens) ?? [];
  let translated = '';
  let classStart: number | undefined;

  for (const [index, token] of parts.entries()) {
    if (classStart === undefined) {
      if (token === '[') classStart = translated.length;
      translated += outsideClass(token, parts[index - 1] ?? '', ignoresCase);
    } else if (token === ']') {
      if (ignoresCase) translated += otherCase(translated.slice(classStart));
      translated += token;
      classStart = undefined;
    } else {
      const besideAClass = [parts[index - 1], parts[index + 1]].some((part) => /^\\[dswp]/i.test(part ?? ''));
      const isPlainHyphen = token === '-' && (besideAClass || parts[index + 1] === ']');
      translated += isPlainHyphen || token === '\\-' ? '\\-' : (javaClass(token) ?? portableEscape(token));
    }
  }
  return compiles(translated) ? translated : undefined;
}

function outsideClass(token: string, before: string, ignoresCase: boolean): string {
  const named = javaClass(token);
  if (named) return `[${named}]`;
  if (token === '(?P<') return '(?<';
  if (token === '(?>') return '(?:';
  if (token === '+' && /^([+*?]|\{.+\})$/.test(before)) return '';
  if (/^[{}\]]$/.test(token)) return `\\${token}`;
  if (ignoresCase && /^[a-z]$/i.test(token)) return `[${token}${otherCase(token)}]`;
  return anchors.get(token) ?? portableEscape(token);
}

function javaClass(token: string): string | undefined {
  return token.startsWith('\\p{') ? javaClasses.get(token.slice(3, -1)) : undefined;
}

function portableEscape(token: string): string {
  if (/^\\0\d/.test(token)) return `\\x${parseInt(token.slice(1), 8).toString(16).padStart(2, '0')}`;
  return token.replace(/^\\([^a-zA-Z\d^$\\.*+?()[\]{}|/])$/u, '$1');
}

function otherCase(text: string): string {
  return (text.replace(/\\./g, '').match(/[a-z](-[a-z])?/gi) ?? [])
    .map((range) => (range === range.toLowerCase() ? range.toUpperCase() : range.toLowerCase()))
    .join('');
}

function compiles(pattern: string): boolean {
  return attempt(() => new RegExp(pattern, 'u')) !== undefined;
}
