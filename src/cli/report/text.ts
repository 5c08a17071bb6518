import { isAbsolute, relative } from 'node:path';
import { styleText } from 'node:util';
import type { Operation } from '../../document/model/model.js';

type Style = 'bold' | 'dim' | 'yellow';

/** A longer cell pushes its own row to the right, and not all the others. */
const columnMax = 60;

export function print(...lines: string[]): void {
  console.log(lines.join('\n'));
}

export function warnOf(warnings: readonly string[]): void {
  for (const warning of warnings) console.error(`warning: ${printable(warning)}`);
}

/** Colour is for terminals only. */
export function styled(style: Style, text: string): string {
  return process.stdout.isTTY && process.stdout.hasColors() ? styleText(style, text) : text;
}

/** Removes control characters, so that a document's text cannot forge lines or send escape sequences. */
export function printable(text: string): string {
  return text.replace(/\p{Cc}+/gu, ' ');
}

/** Formats rows as aligned columns. */
export function columns(rows: readonly (readonly string[])[], indent = '  '): string[] {
  const cells = rows.map((row) => row.map(printable));
  const widths: number[] = [];
  for (const row of cells) {
    row
      .slice(0, -1)
      .forEach(
        (cell, index) => (widths[index] = Math.max(widths[index] ?? 0, Math.min(cell.length, columnMax))),
      );
  }
  const padded = (cell: string, index: number): string => cell.padEnd(widths[index] ?? 0);
  return cells.map((row) => indent + row.map(padded).join('  ').trimEnd());
}

/** A path relative to the current folder, if it is inside it. */
export function displayPath(path: string): string {
  const near = relative('.', path);
  return near.startsWith('..') || isAbsolute(near) ? path : near || '.';
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

export function routeOf({ method, route }: Operation): string {
  return `${method} ${route}`;
}

/** Quotes text as one argument for a POSIX shell. */
export function shellWord(text: string): string {
  return /^[\w@%+=:,./-]+$/.test(text) ? text : `'${text.replaceAll("'", `'\\''`)}'`;
}
