// A document's text reaches generated code only through these functions, so it can never become code.

/** An expression to be written as it is, inside a value given to `literal`. */
export class Code {
  constructor(readonly text: string) {}
}

const lineWidth = 80;

export function quoted(text: string): string {
  const escaped = JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\(.)|'/g, (whole, after?: string) => (after === '"' ? '"' : whole === "'" ? "\\'" : whole));
  return `'${escaped.replace(/[\u2028\u2029]/g, (mark) => `\\u${mark.charCodeAt(0).toString(16)}`)}'`;
}

/** Text and expressions in turn, as one string expression. */
export function template(parts: readonly (string | Code)[]): Code {
  if (parts.every((part) => typeof part === 'string')) return new Code(quoted(parts.join('')));
  const pieces = parts.map((part) =>
    typeof part === 'string' ? quoted(part).slice(1, -1).replace(/[`$]/g, '\\$&') : `\${${part.text}}`,
  );
  return new Code(`\`${pieces.join('')}\``);
}

function isIdentifier(name: string): boolean {
  return /^[\p{L}_$][\p{L}\d_$]*$/u.test(name);
}

export function memberName(name: string): string {
  return isIdentifier(name) ? name : quoted(name);
}

export function memberOf(object: string, name: string): string {
  return isIdentifier(name) ? `${object}.${name}` : `${object}[${quoted(name)}]`;
}

export function literal(value: unknown): string {
  if (value instanceof Code) return value.text;
  if (typeof value === 'string') return quoted(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (Array.isArray(value)) return enclosed('[', value.map(literal), ']');
  if (typeof value !== 'object' || value === null) return String(value);
  const members = Object.entries(value).map(
    ([name, member]) => `${name === '__proto__' ? `['__proto__']` : memberName(name)}: ${literal(member)}`,
  );
  return members.length === 0 ? '{}' : enclosed('{ ', members, ' }');
}

/** Lines between braces. */
export function block(lines: readonly string[]): string {
  return lines.length === 0 ? '{}' : `{\n${indented(lines.join('\n'))}\n}`;
}

function indented(text: string): string {
  return text.replace(/^(?=.)/gm, '  ');
}

/** Makes text safe inside a line or block comment. */
export function commentText(text: string): string {
  return text
    .replace(/[\s\p{Cc}]+/gu, ' ')
    .replaceAll('*/', '* /')
    .trim();
}

export function docComment(text: string | undefined): string {
  return text?.trim() ? `/** ${commentText(text)} */\n` : '';
}

export function pascalCase(name: string): string {
  const joined = wordsOf(name)
    .map((word) => word.replace(/^./u, (first) => first.toUpperCase()))
    .join('');
  return /^\p{L}/u.test(joined) && isIdentifier(joined) ? joined : `The${joined.replace(/[^\p{L}\d]/gu, '')}`;
}

export function kebabCase(name: string): string {
  return wordsOf(name).join('-').toLowerCase();
}

function wordsOf(name: string): string[] {
  return name.replace(/(\p{Ll}|\d)(\p{Lu})/gu, '$1 $2').match(/[\p{L}\d]+/gu) ?? [];
}

function enclosed(open: string, items: readonly string[], close: string): string {
  const line = `${open}${items.join(', ')}${close}`;
  if (line.length <= lineWidth && !line.includes('\n')) return line;
  return `${open.trim()}\n${indented(items.map((item) => `${item},`).join('\n'))}\n${close.trim()}`;
}
