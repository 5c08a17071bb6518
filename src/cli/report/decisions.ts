import { groupBy } from '../../support/group-by.js';
import type { InspectedOperation, Inspection } from './inspection.js';
import { missingParentsTitle } from './missing-parents.js';
import { columns, counted, printable } from './text.js';

export const placeholdersTitle = 'Placeholders: replies require these members, and nothing fills them';
export const accountsTitle = 'Account operations that will not do what the document says';
export const oddTitle = 'Warnings about the document';

/** Command lines for the service that was inspected, ready to be typed. */
export interface Commands {
  suggest: string;
  mock: string;
}

/** One kind of thing that needs the reader's decision. */
interface Decision {
  /** How many there are, as in "3 placeholders". */
  summary: string;
  /** What to do, each with what to type. */
  steps: string[][];
  heading: string;
  lines: string[];
}

export function routeText({ method, path }: InspectedOperation): string {
  return `${method.padEnd(6)} ${path}`;
}

/** Those that there are any of: first what is lost or unsafe, then what is missing, then what is merely odd. */
export function decisionsOf(inspection: Inspection, { suggest, mock }: Commands): Decision[] {
  const { operations, resources, placeholders } = inspection;
  const decisions: Decision[] = [];
  const add = (
    noun: string,
    heading: string,
    rows: readonly (string | string[])[],
    ...steps: string[][]
  ): void => {
    const lines = columns(rows.map((row) => [row].flat()));
    decisions.push({ summary: counted(rows.length, noun), heading, lines, steps });
  };
  const custom = operations.filter(({ action }) => action === 'custom');

  add('document warning', oddTitle, inspection.documentWarnings);
  add('security caution', 'Security cautions', inspection.cautions);
  add(
    'open operation',
    'Open to anyone (security: [])',
    operations.filter(({ open, signature }) => open && !signature).map(routeText),
  );
  add('denial', 'Denied to everyone', inspection.warnings, ['allow it in', 'rbac.yaml']);
  add('account warning', accountsTitle, inspection.accountWarnings);
  add('missing parent', missingParentsTitle, inspection.missingParents, ['list one in', 'config/seed.yaml']);
  decisions.push({
    summary: counted(custom.length, 'custom operation'),
    steps: [
      ['see which a keyword can serve', suggest],
      ['answer with examples for now', mock],
    ],
    heading: 'Custom: each runs your handler, or answers 501 without one',
    lines: [...groupBy(custom, ({ reason }) => reason)].flatMap(([reason, alike]) => [
      printable(`  because ${reason}`),
      ...columns(
        alike.map((each) => [
          routeText(each),
          `${each.handler}()`,
          each.key ? `${each.access}; ${each.key}` : each.access,
        ]),
        '    ',
      ),
    ]),
  });
  add(
    'placeholder',
    placeholdersTitle,
    placeholders.map(({ name, fix }) => [name, fix]),
    ['see which a keyword can fill', suggest],
  );
  add(
    'schema disagreement',
    'Request and reply schemas disagree, so a valid request may be refused: give both the same rule',
    inspection.disagreements,
  );
  add(
    'uncreatable resource',
    'No operation creates these: fill them from config/seed.yaml or from a handler',
    resources.filter(({ creatable }) => !creatable).map(({ name }) => name),
  );
  add(
    'unsupported parameter',
    'Unsupported parameters, refused when sent: x-crud-field, x-crud-use or a controller can give them a meaning',
    operations.flatMap((operation) =>
      (operation.parameters ?? [])
        .filter(({ unsupported }) => unsupported)
        .map(({ name, use }, index) => [index === 0 ? routeText(operation) : '', name, use]),
    ),
    ['accept one, for your controller', 'x-crud-use: controller'],
  );
  add('likely mistake', 'Likely mistakes', inspection.likelyMistakes);
  add(
    'slow pattern',
    'These patterns cannot be matched in linear time, so a text that takes longer than pattern_timeout is refused',
    inspection.slowPatterns,
  );
  return decisions.filter(({ lines }) => lines.length > 0);
}
