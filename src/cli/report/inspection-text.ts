import { groupBy } from '../../support/group-by.js';
import { decisionsOf, routeText, type Commands } from './decisions.js';
import type { Inspection } from './inspection.js';
import { columns, counted, printable, styled } from './text.js';

/** An inspection as text: what needs a decision, then the tables and routes and, with `why`, the inference rules. */
export function inspectionText(inspection: Inspection, commands: Commands, why = false): string {
  const { title, version, basePath, resources, operations, citations } = inspection;
  const crud = operations.filter(({ action }) => action !== 'custom');
  const blocked = crud.filter(({ blockedBy }) => blockedBy).length;
  const counts = [
    counted(resources.length, 'resource'),
    `${counted(crud.length - blocked, 'operation')} served`,
    ...(blocked > 0 ? [`${blocked} without a parent`] : []),
    `${operations.length - crud.length} custom`,
  ];
  const decisions = decisionsOf(inspection, commands);

  const tables = resources.flatMap(({ name, table, singleton, fields }) => {
    const one = singleton && (singleton === 'personal' ? 'one record for each caller' : 'a singleton');
    const notes = [table !== name && `table ${table}`, one].filter(Boolean).join('; ');
    return [
      printable(`  ${name}${notes && ` (${notes})`}`),
      ...columns(
        fields.map((field) => [field.name, field.type, field.notes.join(', ')]),
        '    ',
      ),
    ];
  });
  const relations = resources.flatMap((source) =>
    source.relations.map(({ name, resource, kind, via }) => [
      `${source.name}.${name}`,
      resource,
      `${kind}, by ${via}`,
    ]),
  );
  const routes = crud.map((each) => [
    routeText(each),
    `${each.bulk ? 'bulk ' : ''}${each.action} ${each.resource}`,
    each.blockedBy ? `${each.access}; once a ${each.blockedBy} exists` : each.access,
  ]);
  const parameters = operations.flatMap((operation) =>
    (operation.parameters ?? [])
      .filter(({ unsupported }) => !unsupported)
      .map(({ name, use }, index) => [index === 0 ? routeText(operation) : '', name, use]),
  );

  return [
    `${styled('bold', printable(`${title} ${version}`))}\n${counts.join(', ')}; mounted under ${basePath}; edition ${inspection.edition}`,
    ...section(
      'To decide, as listed below',
      decisions.flatMap(({ summary, steps }) => [`  ${summary}`, ...columns(steps, '      ')]),
    ),
    ...decisions.flatMap(({ heading, lines }) => section(heading, lines, 'yellow')),
    ...section('Tables', tables),
    ...section('Relations', columns(relations)),
    ...section('Routes, and who may call them', columns(routes)),
    ...section('Parameters', columns(parameters)),
    ...section('Why: the rules, which docs/inference.md explains', why ? citationLines(citations) : []),
  ].join('\n\n');
}

function section(title: string, lines: readonly string[], style: 'bold' | 'yellow' = 'bold'): string[] {
  return lines.length > 0 ? [[styled(style, title), ...lines].join('\n')] : [];
}

function citationLines(citations: Inspection['citations']): string[] {
  return [...groupBy(citations, ({ subject }) => subject)].flatMap(([subject, own]) => {
    const rows = own.map(({ decision, part, rule }) => [part ? `${decision} ${part}` : decision, rule]);
    return [printable(`  ${subject}`), ...columns(rows, '    ')];
  });
}
