import { existsSync, readFileSync } from 'node:fs';
import { dirname, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const source = fileURLToPath(new URL('../src', import.meta.url));

const roomOf = (file) => relative(source, file).split(sep)[0].replace(/\.ts$/, '');

const targetOf = (file, specifier) =>
  specifier.startsWith('.') ? resolve(dirname(file), specifier.replace(/\.js$/, '.ts')) : undefined;

const loadedByFile = new Map();

/** The files of src/ that loading `file` loads first. Types and `import()` take no part in a cycle. */
function loadedBy(file) {
  if (!loadedByFile.has(file)) {
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '';
    const targets = ts
      .createSourceFile(file, text, ts.ScriptTarget.Latest)
      .statements.filter((node) => node.moduleSpecifier && !node.isTypeOnly && !node.importClause?.isTypeOnly)
      .flatMap((node) => targetOf(file, node.moduleSpecifier.text) ?? []);
    loadedByFile.set(file, targets);
  }
  return loadedByFile.get(file);
}

function leadsTo(from, to) {
  const reached = new Set([from]);
  for (const file of reached) for (const next of loadedBy(file)) reached.add(next);
  return reached.has(to);
}

/** An ESLint rule that holds the order of the rooms of src/ and refuses import cycles. */
export const importsPointDown = {
  meta: { type: 'problem', schema: [{ type: 'object' }] },
  create(context) {
    const [{ rooms, mayOnlyImport, typesForAll }] = context.options;
    const floorOf = (room) => rooms.findIndex((floor) => floor.includes(room));
    const from = roomOf(context.filename);

    const faultOf = (node, target) => {
      const to = roomOf(target);
      const typeOnly = node.importKind === 'type' || node.exportKind === 'type';
      if (typeOnly && typesForAll.includes(to)) return undefined;
      if (floorOf(from) < 0) return `Give "${from}" its place among the rooms in eslint.config.js.`;
      if (floorOf(to) < floorOf(from)) return `"${from}" lies below "${to}" and may not import from it.`;
      if (to !== from && mayOnlyImport[from]?.includes(to) === false) {
        return `"${from}" may import only from ${mayOnlyImport[from].join(', ')}.`;
      }
      const loads = !typeOnly && node.type !== 'ImportExpression';
      return loads && leadsTo(target, context.filename) ? 'This import closes a cycle.' : undefined;
    };
    const check = (node) => {
      const specifier = node.source?.value;
      const target = typeof specifier === 'string' && targetOf(context.filename, specifier);
      const message = target && faultOf(node, target);
      if (message) context.report({ node, message });
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
    };
  },
};
