import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const source = fileURLToPath(new URL('../src', import.meta.url));

const stepsTo = (file) => relative(source, file).replace(/\.ts$/, '').split(sep);

const targetOf = (file, specifier) =>
  specifier.startsWith('.') ? resolve(dirname(file), specifier.replace(/\.js$/, '.ts')) : undefined;

/** The files that this one names, be it for types alone or in an `import()`. */
function importsOf(file) {
  const { importedFiles } = ts.preProcessFile(readFileSync(file, 'utf8'));
  return importedFiles.flatMap(({ fileName }) => targetOf(file, fileName) ?? []);
}

const imports = readdirSync(source, { recursive: true })
  .filter((entry) => entry.endsWith('.ts'))
  .flatMap((entry) => importsOf(join(source, entry)).map((target) => [join(source, entry), target]));
const folderImports = imports.map((files) => files.map((file) => dirname(file)));
const featureOrder = importsOf(join(source, 'app/features.ts'))
  .map(stepsTo)
  .flatMap(([layer, feature]) => (layer === 'features' ? feature : []));

function leadsTo(edges, from, to) {
  const reached = new Set([from]);
  for (const node of reached) for (const [start, end] of edges) if (start === node) reached.add(end);
  return reached.has(to);
}

/** An ESLint rule that keeps the order of the layers and features of src/, and refuses import cycles. */
export const importsPointDown = {
  meta: { type: 'problem', schema: [{ type: 'object' }] },
  create(context) {
    const { filename, options } = context;
    const [{ layers, mayOnlyImport }] = options;
    const depthOf = (layer) => layers.findIndex((level) => level.includes(layer));
    const [from, ownFeature] = stepsTo(filename);

    const faultOf = (target) => {
      const [to, feature] = stepsTo(target);
      if (depthOf(from) < 0) return `Give "${from}" its place among the layers in eslint.config.js.`;
      if (depthOf(to) < depthOf(from)) return `"${from}" lies below "${to}" and may not import from it.`;
      if (to !== from && mayOnlyImport[from]?.includes(to) === false)
        return `"${from}" may import only from ${mayOnlyImport[from].join(', ')}.`;
      if (
        from === 'features' &&
        to === from &&
        featureOrder.indexOf(feature) > featureOrder.indexOf(ownFeature)
      )
        return `"${ownFeature}" may use only the features before it in app/features.ts.`;
      const [here, there] = [dirname(filename), dirname(target)];
      if (here !== there && leadsTo(folderImports, there, here))
        return 'This import closes a cycle between folders.';
      return leadsTo(imports, target, filename) ? 'This import closes a cycle between files.' : undefined;
    };
    const check = (node) => {
      const specifier = (node.source ?? node.id)?.value;
      const target = typeof specifier === 'string' && targetOf(filename, specifier);
      const message = target && faultOf(target);
      if (message) context.report({ node, message });
    };
    return {
      'ImportDeclaration, ImportExpression, ExportAllDeclaration, ExportNamedDeclaration': check,
      'TSImportType, TSModuleDeclaration': check,
    };
  },
};
