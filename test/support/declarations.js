import { createRequire } from 'node:module';

// An import would first scan its nine megabytes for the names that it exports.
export const ts = createRequire(import.meta.url)('typescript');

/** A program of these .d.ts files and the package's others. Those of its dependencies take seconds, and stay unread. */
export function programOf(files) {
  const options = { module: ts.ModuleKind.NodeNext, lib: ['lib.es2015.d.ts'], types: [], strict: true };
  const host = ts.createCompilerHost(options);
  host.resolveModuleNameLiterals = (literals, file) =>
    literals.map(({ text }) => (text.startsWith('.') ? ts.resolveModuleName(text, file, options, host) : {}));
  return ts.createProgram(files, options, host);
}
