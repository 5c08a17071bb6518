import { groupBy } from '../../support/group-by.js';
import type { InspectedOperation, Inspection } from './inspection.js';
import { columns, counted, printable, styled } from './text.js';

export const placeholdersTitle = 'Placeholders: replies require these members, and nothing fills them';
export const oddTitle = 'Warnings about the document';

/** An inspection as text: tables, routes, warnings and, with `why`, the inference rules. */
export function inspectionText(inspection: Inspection, { why = false } = {}): string {
  const { title, version, basePath, resources, operations, citations } = inspection;
  const custom = operations.filter(({ action }) => action === 'custom');
  const served = operations.filter(({ action }) => action !== 'custom');
  const route = ({ method, path }: InspectedOperation): string => `${method.padEnd(6)} ${path}`;
  const parameters = (unsupported: boolean): string[][] =>
    operations.flatMap((operation) =>
      (operation.parameters ?? [])
        .filter((parameter) => (parameter.unsupported ?? false) === unsupported)
        .map(({ name, use }, index) => [index === 0 ? route(operation) : '', name, use]),
    );

  const tables = resources.flatMap(({ name, table, fields }) => [
    printable(`  ${name}${table === name ? '' : ` (table ${table})`}`),
    ...columns(
      fields.map((field) => [field.name, field.type, field.notes.join(', ')]),
      '    ',
    ),
  ]);
  const relations = resources.flatMap((source) =>
    source.relations.map(({ name, resource, kind, via }) => [
      `${source.name}.${name}`,
      resource,
      `${kind}, by ${via}`,
    ]),
  );
  const routes = served.map((each) => [route(each), `${each.action} ${each.resource}`, each.access]);
  const handlers = columns(custom.map((each) => [route(each), `${each.handler}()`, each.access])).flatMap(
    (line, index) => [line, styled('dim', printable(`         ${custom[index]?.reason ?? ''}`))],
  );
  const counts = [
    counted(resources.length, 'resource'),
    `${counted(served.length, 'operation')} served`,
    `${custom.length} custom`,
  ];

  return [
    `${styled('bold', printable(`${title} ${version}`))}\n${counts.join(', ')}; mounted under ${basePath}; edition ${inspection.edition}`,
    ...warning(oddTitle, inspection.documentWarnings),
    ...section('Tables', tables),
    ...section('Relations', columns(relations)),
    ...section('Routes, and who may call them', columns(routes)),
    ...section('Parameters', columns(parameters(false))),
    ...section('Custom: each runs your handler, or answers 501 without one', handlers, 'yellow'),
    ...warning(
      placeholdersTitle,
      inspection.placeholders.map(({ name, fix }) => [name, fix]),
    ),
    ...warning(
      'No operation creates these: fill them from config/seed.yaml or from a handler',
      resources.filter(({ creatable }) => !creatable).map(({ name }) => name),
    ),
    ...warning(
      'Unsupported parameters, refused when sent: x-crud-field, x-crud-use or a controller can give them a meaning',
      parameters(true),
    ),
    ...warning('Open to anyone (security: [])', operations.filter(({ open }) => open).map(route)),
    ...warning('Security cautions', inspection.cautions),
    ...warning(
      'These patterns cannot be matched in linear time, so a text that takes longer than pattern_timeout is refused',
      inspection.slowPatterns,
    ),
    ...warning('Denied to everyone', inspection.warnings),
    ...warning('Likely mistakes', inspection.likelyMistakes),
    ...section('Why: the rules, which docs/inference.md explains', why ? citationLines(citations) : []),
  ].join('\n\n');
}

function section(title: string, lines: readonly string[], style: 'bold' | 'yellow' = 'bold'): string[] {
  return lines.length > 0 ? [[styled(style, title), ...lines].join('\n')] : [];
}

function warning(title: string, rows: readonly (string | string[])[]): string[] {
  return section(title, columns(rows.map((row) => [row].flat())), 'yellow');
}

function citationLines(citations: Inspection['citations']): string[] {
  return [...groupBy(citations, ({ subject }) => subject)].flatMap(([subject, own]) => {
    const rows = own.map(({ decision, part, rule }) => [part ? `${decision} ${part}` : decision, rule]);
    return [printable(`  ${subject}`), ...columns(rows, '    ')];
  });
}
