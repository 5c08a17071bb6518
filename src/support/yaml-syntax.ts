import { parseEvents, YAMLException, type Event } from 'js-yaml';
import { SetupError } from './setup-error.js';

/** Each line that is moved costs a parse, so this bounds the characters that they may take together. */
const reparseBudget = 200_000_000;

/** Deeper than any real nesting. Inside quotes and brackets, indentation has no meaning. */
const deepIndent = ' '.repeat(200);

/** A no-break space, as text copied from a web page has it, where YAML needs a plain one after a key. */
export const gluedKey = /^[\s-]*(?:"[^"]*"|'[^']*'|[^\s:]+):[\u00A0\u202F]/;

export const gluedKeyAdvice = ['a no-break space follows a colon', 'type a plain space there'] as const;

/**
 * Parses YAML in which text in quotes or brackets goes on at its key's indentation or less. YAML 1.2 forbids that, but
 * the parsers of Python and Go read it. Returns the text that the events refer to, which has the same lines.
 */
export function parseLoosely(text: string): { source: string; events: Event[] } {
  const lines = text.split('\n');
  let run: { error: YAMLException; last: number } | undefined;
  for (let spent = 0; ; spent += text.length) {
    const source = lines.join('\n');
    try {
      return { source, events: parseEvents(source, {}) };
    } catch (error) {
      if (!(error instanceof YAMLException) || !error.mark) throw error;
      const at = error.mark.line;
      // A quote that is never closed fails far below its line. Its first error is the telling one.
      const first = run && lines.slice(run.last + 1, at).every((line) => !line.trim()) ? run.error : error;
      const isMovable = error.reason === 'deficient indentation' && at !== run?.last && lines[at]?.trim();
      if (!isMovable || spent > reparseBudget) throw first;
      lines[at] = `${deepIndent}${lines[at]}`;
      run = { error: first, last: at };
    }
  }
}

export function syntaxError(cause: YAMLException, source: string, file: string): SetupError {
  const lines = source.split('\n');
  const isJson = /^\s*[{[]/.test(source);
  const [reason, fix, index] = explain(cause.reason, lines, cause.mark?.line ?? -1, isJson);
  // The line itself stays out of the message, since in a settings file it may hold a secret.
  const problem = `The file is not valid ${isJson ? 'JSON' : 'YAML'}: ${reason}.`;
  return new SetupError(problem, { place: { file, line: index < 0 ? undefined : index + 1 }, fix });
}

function explain(
  reason: string,
  lines: readonly string[],
  at: number,
  isJson: boolean,
): [reason: string, fix: string, line: number] {
  const fence = lines.findIndex((text) => /^(```|~~~)/.test(text));
  if (fence >= 0) {
    const fix = 'remove the lines that start with ``` or ~~~, and any text outside them';
    return ['it has a Markdown code fence', fix, fence];
  }
  const line = lines[at] ?? '';
  if (!isJson && /^ *\t/.test(line))
    return ['a tab is used for indentation', 'indent with spaces, not tabs', at];
  if (/^ *\u00A0/.test(line))
    return ['a no-break space is used for indentation', 'indent with plain spaces', at];
  // The parser takes such a line for text, and stumbles only at the next key.
  const before = lines.findLastIndex(
    (text, index) => index < at && /:(?: |$)/.test(text) && !gluedKey.test(text),
  );
  const glued = lines.findIndex((text, index) => index > before && index <= at && gluedKey.test(text));
  if (glued >= 0) return [...gluedKeyAdvice, glued];
  if (reason.includes('duplicated')) {
    const key =
      isJson && line.length > 200 ? undefined : /^[\s-]*(["']?)([^{]+?)\1\s*:(\s|$)/.exec(line)?.[2];
    return [`duplicate key${key ? ` "${key}"` : ''}`, 'remove or rename one of the two', at];
  }
  const suspect = isJson ? 'commas' : 'indentation';
  return [reason, `check the ${suspect}, quotes and brackets on and before that line`, at];
}
