import { readFileSync, statSync } from 'node:fs';
import {
  constructFromEvents,
  CORE_SCHEMA,
  EVENT_ID,
  mergeTag,
  parseEvents,
  YAMLException,
  type Event,
} from 'js-yaml';
import { attempt } from './attempt.js';
import { decodeText } from './decode-text.js';
import { SetupError } from './setup-error.js';
import { outlinesAlong, outlineYaml, type Outline } from './yaml-outline.js';
import { gluedKey, gluedKeyAdvice, parseLoosely, syntaxError } from './yaml-syntax.js';

export type YamlPath = readonly (string | number)[];

export interface YamlFile {
  /** `undefined` for a file with nothing but comments. */
  value: unknown;
  /** The line of the value at `path`, or of the nearest value around it that exists. */
  lineOf: (path: YamlPath) => number | undefined;
  /** A scalar as it is written: `1.0`, where the value is the number 1. */
  textOf: (path: YamlPath) => string | undefined;
  /** In a lenient file, the keys that the mapping at `path` has twice, with different values. The last one holds. */
  conflictsIn?: (path: YamlPath) => readonly string[];
}

export interface YamlLimits {
  /** Of the file, and of what its aliases expand to. */
  maxBytes?: number;
  /** The setting that raises `maxBytes`, for the message. */
  limitSetting?: string;
  /** Reads what the parsers of other languages read, as a published document needs: repeated keys, loose indentation. */
  isLenient?: boolean;
}

export const defaultMaxBytes = 20_000_000;

/** What holding one value costs beside its text, so that many tiny values count too. */
const bytesPerValue = 16;

/** Reads a YAML or JSON file in any common encoding and line ending. Every error is a `SetupError` with its line. */
export function readYaml(file: string, limits: YamlLimits = {}): YamlFile {
  return parseYaml(readBytes(file, limits), file, limits);
}

/** As `readYaml`, for bytes that came from elsewhere. `file` names them in messages. */
export function parseYaml(bytes: Buffer, file: string, limits: YamlLimits = {}): YamlFile {
  checkSize(bytes.length, file, limits);
  const { source, value, hasRepeats } = parse(decodeText(bytes, file).replace(/\r\n?/g, '\n'), file, limits);

  // Positions are needed only for error messages, so they are computed lazily.
  let root: Outline | undefined;
  const along = (path: YamlPath): Outline[] => outlinesAlong((root ??= outlineYaml(source)), path);
  return {
    value,
    lineOf: (path) => {
      const offset = along(path).at(-1)?.offset ?? -1;
      return offset < 0 ? undefined : lineAt(source, offset);
    },
    textOf: (path) => along(path)[path.length]?.text,
    ...(hasRepeats && { conflictsIn: (path) => along(path)[path.length]?.conflicts ?? [] }),
  };
}

export function readBytes(file: string, limits: YamlLimits = {}): Buffer {
  try {
    const stats = statSync(file);
    if (stats.isDirectory()) {
      throw new SetupError(`${file} is a folder, not a file.`, { fix: 'name a YAML or JSON file' });
    }
    checkSize(stats.size, file, limits);
    return readFileSync(file);
  } catch (cause) {
    if (cause instanceof SetupError) throw cause;
    const { code } = cause as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR') {
      throw new SetupError(`The file ${file} does not exist.`, { fix: 'check the path', cause });
    }
    throw new SetupError(`The file ${file} cannot be read (${code ?? 'unknown cause'}).`, {
      fix: 'check its path and permissions',
      cause,
    });
  }
}

function checkSize(size: number, file: string, limits: YamlLimits): void {
  const { maxBytes = defaultMaxBytes, limitSetting } = limits;
  if (size <= maxBytes) return;
  throw new SetupError(`The file is too large: ${size} bytes, past the limit of ${megabytes(maxBytes)}.`, {
    place: { file },
    fix: `make it smaller${limitSetting ? `, or raise the setting ${limitSetting}` : ''}`,
  });
}

function parse(
  text: string,
  file: string,
  { maxBytes = defaultMaxBytes, isLenient = false }: YamlLimits,
): { source: string; value: unknown; hasRepeats: boolean } {
  try {
    const { source, events } = isLenient
      ? parseLoosely(text)
      : { source: text, events: parseEvents(text, {}) };
    checkAliases(source, events, file, maxBytes);
    const schema = CORE_SCHEMA.withTags(mergeTag);
    const construct = (json: boolean): unknown[] =>
      constructFromEvents(events, { source, schema, json, maxTotalMergeKeys: -1 });
    const strict = isLenient ? attempt(() => construct(false)) : construct(false);
    return { source, value: soleDocument(strict ?? construct(true), file), hasRepeats: !strict };
  } catch (error) {
    throw error instanceof YAMLException ? syntaxError(error, text, file) : error;
  }
}

function soleDocument(all: readonly unknown[], file: string): unknown {
  const documents = all.filter((document) => document !== null);
  const [first] = documents;
  if (typeof first === 'string' && gluedKey.test(first)) {
    const [reason, fix] = gluedKeyAdvice;
    throw new SetupError(`The file is not valid YAML: ${reason}.`, { place: { file }, fix });
  }
  if (documents.length <= 1) return first;
  throw new SetupError(`The file holds ${documents.length} YAML documents, and only one is expected.`, {
    place: { file },
    fix: 'remove the "---" between them, or move the others to files of their own',
  });
}

/** Measures what aliases would expand to without expanding them. */
function checkAliases(source: string, events: readonly Event[], file: string, maxBytes: number): void {
  const sizes = new Map<string, number>();
  const open: { anchor: string; sizeBefore: number }[] = [];
  let size = 0;
  let sizeOfAliases = 0;

  for (const event of events) {
    if (event.type === EVENT_ID.DOCUMENT) continue;
    if (event.type === EVENT_ID.POP) {
      const closed = open.pop();
      if (closed?.anchor) sizes.set(closed.anchor, size - closed.sizeBefore);
      continue;
    }
    const anchor = source.slice(event.anchorStart, event.anchorEnd);
    if (event.type === EVENT_ID.SCALAR) {
      const own = bytesPerValue + event.valueEnd - event.valueStart;
      if (anchor) sizes.set(anchor, own);
      size += own;
    } else if (event.type === EVENT_ID.ALIAS) {
      size += sizes.get(anchor) ?? 0;
      sizeOfAliases += sizes.get(anchor) ?? 0;
      if (sizeOfAliases <= maxBytes) continue;
      throw new SetupError(`YAML aliases expand the file past the limit of ${megabytes(maxBytes)}.`, {
        place: { file, line: lineAt(source, event.anchorStart) },
        fix: `do not nest aliases in one another, or in themselves, as *${anchor} is`,
      });
    } else {
      // An alias to a collection that is still open would expand for ever.
      if (anchor) sizes.set(anchor, Infinity);
      open.push({ anchor, sizeBefore: size });
      size += bytesPerValue;
    }
  }
}

function lineAt(source: string, offset: number): number {
  return source.slice(0, offset).split('\n').length;
}

function megabytes(bytes: number): string {
  if (bytes % 2 ** 20 === 0) return `${bytes / 2 ** 20} MB`;
  return bytes % 1e6 === 0 ? `${bytes / 1e6} MB` : `${bytes} bytes`;
}
