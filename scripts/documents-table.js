// Runs the value check, and writes its results between the markers of docs/real-documents.md:
// node scripts/documents-table.js FILE_OR_FOLDER...
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { format, resolveConfig } from 'prettier';
import { checkValues, countsOf, summaryOf } from '../test/conformance/value-check.js';
import { commandLine } from './command-line.js';

const page = fileURLToPath(new URL('../docs/real-documents.md', import.meta.url));
const between = /(<!-- documents-table: start -->)[^]*(<!-- documents-table: end -->)/;
const columns = {
  operations: 'Operations',
  served: 'Served',
  seeded: 'With seed data',
  unproven: 'Unproven',
  faulty: 'Faulty',
  custom: 'Custom',
  unshown: 'Members in no reply',
};

const { documents } = commandLine({});
const text = readFileSync(page, 'utf8');
if (!between.test(text)) throw new Error(`${page} has lost its markers.`);

const totals = Object.fromEntries(Object.keys(columns).map((column) => [column, 0]));
const rows = [];
const faults = [];
for (const { name, file, source, commit, licence = '' } of documents) {
  const credit = [source, commit && `at \`${commit}\``].filter(Boolean).join(' ');
  try {
    const result = await checkValues(file);
    console.log(`${name}: ${summaryOf(result)}`);
    const counts = {
      ...countsOf(result),
      operations: result.operations.length,
      unshown: result.unshown.length,
    };
    for (const column of Object.keys(columns)) totals[column] += counts[column];
    rows.push([name, credit, licence, ...Object.keys(columns).map((column) => counts[column])]);
    const faulty = result.operations.filter(({ outcome }) => outcome === 'faulty');
    if (faulty.length > 0)
      faults.push(`- ${name}: ${faulty.map(({ operation }) => `\`${operation}\``).join(', ')}`);
  } catch (error) {
    console.log(`${name}: could not be checked: ${error.message}`);
    rows.push([name, credit, licence, 'Could not be checked', ...Object.keys(columns).slice(1).fill('')]);
    process.exitCode = 1;
  }
}

const titles = ['Document', 'Source', 'Licence', ...Object.values(columns)];
const rule = titles.map((_, at) => (at < 3 ? '---' : '--:'));
const sum = [`All ${documents.length}`, '', '', ...Object.values(totals)];
const table = [titles, rule, ...rows, sum].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
const parts = [table, ...(faults.length > 0 ? ['The faulty operations:', faults.join('\n')] : [])];
const written = text.replace(between, (_, start, end) => [start, ...parts, end].join('\n\n'));
writeFileSync(page, await format(written, { ...(await resolveConfig(page)), filepath: page }));
