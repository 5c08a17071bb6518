import { parse } from 'dotenv';
import { decodeText } from '../support/decode-text.js';
import { readBytes } from '../support/read-yaml.js';
import { SetupError, type SourceLocation } from '../support/setup-error.js';
import { settingNames, variableOf } from './settings-schema.js';

/** What a `.env` file sets. */
export interface EnvFile {
  variables: Readonly<Record<string, string>>;
  placeOf(name: string): SourceLocation;
  /** Throws unless every program would parse the variable's value the same way. */
  requireUnambiguous(name: string): void;
}

const ownVariables = ['NODE_ENV', ...settingNames.map(variableOf)];

/** A shell and Docker Compose read these differently from dotenv, which would truncate a password at its `#`. */
const ambiguousValues = [
  { pattern: /^[^'"`\s]\S*#/, problem: 'has a # outside quotes' },
  { pattern: /^(?:"[^"]*|[^'"`#]*)\$\{/, problem: 'has a ${…}, which is not expanded here' },
  { pattern: /^(['"`])(?![^]*\1)/, problem: 'has a quote that is not closed' },
];

/** Rejects a setting's value unless every program would parse it the same way. */
export function readEnvFile(file: string): EnvFile {
  const text = decodeText(readBytes(file), file);
  const assignments = new Map(
    text.split(/\r\n?|\n/).flatMap((line, index) => {
      const [, name, written = ''] = /^\s*(?:export\s+)?(\w+)\s*[=:]\s*(.*)/.exec(line) ?? [];
      return name ? [[name, { written, line: index + 1 }] as const] : [];
    }),
  );
  const placeOf = (name: string): SourceLocation => ({ file, line: assignments.get(name)?.line });
  const requireUnambiguous = (name: string): void => {
    const written = assignments.get(name)?.written ?? '';
    const problem = ambiguousValues.find(({ pattern }) => pattern.test(written))?.problem;
    const fix = 'write the whole value on one line, between single quotes';
    if (problem) throw new SetupError(`The value of ${name} ${problem}.`, { place: placeOf(name), fix });
  };

  for (const name of assignments.keys()) {
    const meant = name.toUpperCase();
    if (!ownVariables.includes(meant)) continue;
    if (meant !== name) {
      const fix = `write it in upper case: ${meant}`;
      throw new SetupError(`The variable ${name} sets nothing.`, { place: placeOf(name), fix });
    }
    requireUnambiguous(name);
  }
  return { variables: parse(text), placeOf, requireUnambiguous };
}
