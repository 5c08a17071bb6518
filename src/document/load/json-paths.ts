import { isCollection, withFilesJoined } from './join-files.js';
import type { Sources } from './sources.js';

/** The JSONPath by which an overlay reaches each object of a document's files. */
export async function jsonPathsIn(sources: Sources): Promise<Map<unknown, string>> {
  const paths = new Map<unknown, string>([[sources.root.value, '$']]);
  await withFilesJoined(sources, () => {
    for (const [value, path] of paths) {
      for (const [name, member] of Object.entries(value as object)) {
        if (isCollection(member) && !paths.has(member))
          paths.set(member, path + (Array.isArray(value) ? `[${name}]` : stepTo(name)));
      }
    }
  });
  return paths;
}

function stepTo(name: string): string {
  if (/^[a-z_]\w*$/i.test(name)) return `.${name}`;
  const escaped = JSON.stringify(name)
    .slice(1, -1)
    .replace(/\\.|'/g, (part) => (part === '\\"' ? '"' : part === "'" ? "\\'" : part));
  return `['${escaped}']`;
}
