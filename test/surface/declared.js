import { programOf, ts } from '../support/declarations.js';

/** How far to follow members into types that have no exported name. */
const depthMax = 2;

/**
 * What the .d.ts files of `entries` let a program write: `exports`, and `members` such as `Toolkit.database.work()`.
 * A member goes by the path that leads to it, so a type that is not exported may be renamed. Paths end at the
 * exports in `named`, which is all of them unless given.
 */
export function declared(entries, named) {
  const program = programOf(Object.values(entries));
  const checker = program.getTypeChecker();
  const exported = Object.entries(entries).flatMap(([entry, file]) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file))).map((alias) => ({
      line: `${entry} ${alias.name}`,
      name: alias.name,
      symbol: alias.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(alias) : alias,
    })),
  );
  const ends = new Set(
    exported.filter(({ line }) => named?.includes(line) ?? true).map(({ symbol }) => symbol),
  );
  const isOwn = (node) => node !== undefined && !program.isSourceFileDefaultLibrary(node.getSourceFile());
  const modifiers = (node) => (node ? ts.getCombinedModifierFlags(node) : 0);
  const members = new Set();

  function add(path, node) {
    if (modifiers(node) & ts.ModifierFlags.Private) return false;
    members.add(modifiers(node) & ts.ModifierFlags.Protected ? `protected ${path}` : path);
    return true;
  }

  function describe(path, type, depth) {
    if (depth > 0 && (ends.has(type.aliasSymbol) || ends.has(type.symbol))) return;
    if (type.isStringLiteral()) return void members.add(`${path} = ${type.value}`);
    if (type.isUnion()) return type.types.forEach((part) => describe(path, part, depth));
    if (depth > depthMax || !(type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection))) return;
    if (/^(Promise|(Readonly)?(Array|Set|Map))$/.test(type.symbol?.name)) {
      return describe(path, checker.getTypeArguments(type).at(-1), depth);
    }
    for (const [mark, signatures] of [
      [path, type.getCallSignatures()],
      [`new ${path}`, type.getConstructSignatures()],
    ]) {
      for (const signature of signatures) {
        if (!add(`${mark}()`, signature.declaration)) continue;
        signature.parameters.forEach((parameter, index) => {
          const argument = `${mark}(${index + 1})`;
          add(argument, signature.declaration);
          describe(argument, checker.getTypeOfSymbol(parameter), depth + 1);
        });
        describe(`${mark}()`, signature.getReturnType(), depth + 1);
      }
    }
    for (const property of type.getProperties()) {
      const node = property.declarations?.[0];
      if (!isOwn(node) || property.name.startsWith('#') || property.name.startsWith('__@')) continue;
      const member = `${path}.${property.name}`;
      if (add(member, node)) describe(member, checker.getTypeOfSymbol(property), depth + 1);
    }
  }

  for (const { name, symbol } of exported) {
    if (symbol.flags & ts.SymbolFlags.Type) describe(name, checker.getDeclaredTypeOfSymbol(symbol), 0);
    if (symbol.flags & ts.SymbolFlags.Value) {
      const isClass = symbol.flags & ts.SymbolFlags.Class;
      describe(isClass ? `class ${name}` : name, checker.getTypeOfSymbol(symbol), 0);
    }
  }
  return { exports: exported.map(({ line }) => line), members: [...members] };
}
