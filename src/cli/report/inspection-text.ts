import { freezeText, transitionText } from '../../document/model/states.js';
import { groupBy } from '../../support/group-by.js';
import { memberText } from './account-members.js';
import { decisionsOf, routeText, type Commands } from './decisions.js';
import type { InspectedOperation, Inspection } from './inspection.js';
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

  const tables = resources.flatMap(({ name, table, singleton, extends: base, fields }) => {
    const one = singleton && (singleton === 'personal' ? 'one record for each caller' : 'a singleton');
    const notes = [table !== name && `table ${table}`, one, base && 'one record for each person']
      .filter(Boolean)
      .join('; ');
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
  const marks = resources.flatMap(({ name: resource, marks: own = [] }) =>
    own.map(({ name, table, public: isPublic }) => [
      `${resource}.${name}`,
      `table ${table}`,
      isPublic ? "public: a filter may ask for anyone's" : "private: a filter may ask only for the caller's",
    ]),
  );
  const frozen = resources.flatMap(({ name, frozen: freeze }) => {
    if (!freeze) return [];
    const { when, children, except } = freeze;
    const notes = [
      children.length > 0 && `with ${children.join(', ')}`,
      except.length > 0 && `except ${except.join(', ')}`,
    ];
    return [[name, `while ${freezeText(Object.entries(when))}`, notes.filter(Boolean).join('; ')]];
  });
  const members = operations.flatMap((operation) =>
    (operation.members ?? []).map((member, index) => [
      index === 0 ? routeText(operation) : '',
      member.in,
      member.name || '(the body)',
      memberText(member, operation.action),
    ]),
  );
  const routes = crud.map((each) => [
    routeText(each),
    actionText(each),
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
    ...section('Marks', columns(marks)),
    ...section('Frozen', columns(frozen)),
    ...section('Routes, and who may call them', columns(routes)),
    ...section('Accounts: what each member is taken for', columns(members)),
    ...section('Parameters', columns(parameters)),
    ...section('Why: the rules, which docs/inference.md explains', why ? citationLines(citations) : []),
  ].join('\n\n');
}

function actionText({ action, resource, bulk, mark, transition, file }: InspectedOperation): string {
  if (file?.creates) return `create ${file.creates} with its file`;
  if (file)
    return `${file.replaces ? 'replace' : file.action} ${resource} file${file.slot && ` "${file.slot}"`}`;
  if (transition) return `move ${resource}.${transitionText(transition.field, transition)}`;
  if (resource === undefined) return action;
  const marked = mark && (action === 'list' ? `, with the caller's mark ${mark}` : `, the mark ${mark}`);
  return `${bulk ? 'bulk ' : ''}${action} ${resource}${marked ?? ''}`;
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
