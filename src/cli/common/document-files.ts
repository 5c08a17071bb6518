import { fileURLToPath, pathToFileURL } from 'node:url';
import { readYaml } from '../../support/read-yaml.js';
import { attempt } from '../../support/attempt.js';

/** Well past any usual `document_bytes_max`, which it is for the loader to enforce. */
const maxBytes = 500_000_000;

/** A document's entry file, then each local file that it or an overlay reaches by `$ref`, whether or not that exists. */
export function documentFiles(entry: string, overlays: readonly string[] = []): string[] {
  const files = new Set([entry, ...overlays]);
  for (const file of files) {
    // An unreadable file is reported when the document is loaded.
    const content = attempt(() => readYaml(file, { maxBytes, isLenient: true }).value);
    for (const reference of referencesIn(content)) {
      const base = pathToFileURL(overlays.includes(file) ? entry : file).href;
      if (reference.startsWith('#') || !URL.canParse(reference, base)) continue;
      const target = new URL(reference, base);
      if (target.protocol === 'file:' && target.host === '') files.add(fileURLToPath(target));
    }
  }
  return [...files].filter((file) => !overlays.includes(file));
}

function referencesIn(content: unknown): string[] {
  const references: string[] = [];
  const values = new Set([content]);
  for (const value of values) {
    if (typeof value !== 'object' || value === null) continue;
    if ('$ref' in value && typeof value.$ref === 'string') references.push(value.$ref);
    for (const member of Object.values(value)) if (typeof member === 'object') values.add(member);
  }
  return references;
}
