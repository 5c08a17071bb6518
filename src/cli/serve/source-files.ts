import { readdirSync, statSync, type Dirent } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { findLayout, type Layout } from '../../config/layout.js';
import { documentFiles } from '../common/document-files.js';
import { attempt } from '../../support/attempt.js';

/**
 * The files that a service is made from. They are polled: editors save by renaming, and mounted folders send
 * no events, both of which defeat `fs.watch`.
 */
export class SourceFiles {
  #layout: Layout;
  #documents: string[];
  #stamps: Map<string, string>;
  /** The files that the last start added. */
  #generated = new Set<string>();

  constructor(private readonly path: string) {
    this.#layout = findLayout(path);
    this.#documents = documentFiles(this.#layout.document);
    this.#stamps = this.#stamp();
  }

  /** The files that were added, changed or removed since the last call. */
  changed(): string[] {
    const before = this.#stamps;
    const now = this.#stamp();
    const changed = [...new Set([...before.keys(), ...now.keys()])].filter(
      // A start takes back a migration of its own that was refused, and would only write it again.
      (file) => before.get(file) !== now.get(file) && (now.has(file) || !this.#generated.has(file)),
    );
    if (changed.length === 0) return changed;
    // On failure the service's start reports the error, and the files known so far stay watched.
    this.#layout = attempt(() => findLayout(this.path)) ?? this.#layout;
    this.#documents = [...new Set([...this.#documents, ...documentFiles(this.#layout.document)])];
    this.#stamps = this.#stamp();
    return changed;
  }

  /** Takes what a start has generated as seen. A change of the document meanwhile is still news. */
  acceptGenerated(): void {
    const stamps = this.#stamp();
    this.#generated = new Set([...stamps.keys()].filter((file) => !this.#stamps.has(file)));
    for (const file of this.#documents) {
      const before = this.#stamps.get(file);
      if (before !== undefined) stamps.set(file, before);
    }
    this.#stamps = stamps;
  }

  #stamp(): Map<string, string> {
    const { root, migrationsDir, controllersFile } = this.#layout;
    const folders = [join(root, 'config'), migrationsDir, controllersFile && dirname(controllersFile)];
    const files = [
      ...this.#documents,
      ...entriesOf(this.path).filter((file) => basename(file) === '.env'),
      ...entriesOf(root).filter((file) =>
        /[\\/](rbac\.ya?ml|service_config\.ya?ml|package\.json)$/i.test(file),
      ),
      ...folders.flatMap((folder) => (folder ? sourcesUnder(folder) : [])),
    ];
    return new Map(
      files.flatMap((file) => {
        const stats = statSync(file, { throwIfNoEntry: false });
        return stats ? [[file, `${stats.mtimeMs} ${stats.size}`]] : [];
      }),
    );
  }
}

function entriesOf(folder: string): string[] {
  return list(folder).map((entry) => join(folder, entry.name));
}

function sourcesUnder(folder: string): string[] {
  return list(folder)
    .filter(({ name }) => !name.startsWith('.') && name !== 'node_modules')
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      if (entry.isDirectory()) return sourcesUnder(path);
      return /\.([cm]?[jt]s|json|ya?ml|sql|txt|html)$/i.test(entry.name) ? [path] : [];
    });
}

/** A folder may be absent, or vanish while it is read. */
function list(folder: string): Dirent[] {
  return attempt(() => readdirSync(folder, { withFileTypes: true })) ?? [];
}
