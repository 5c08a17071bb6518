import { readdirSync, statSync, type Dirent } from 'node:fs';
import { dirname, join } from 'node:path';
import { findLayout, findOverlay, type Layout } from '../../config/layout.js';
import { ServiceConfig } from '../../config/service-config.js';
import { documentFiles } from '../common/document-files.js';
import { attempt } from '../../support/attempt.js';

const topFileName = /^(rbac\.ya?ml|service_config\.ya?ml|package\.json)$/i;
const overlayName = /^overlay\.(ya?ml|json)$/i;

/**
 * The files that a service is made from. They are polled: editors save by renaming, and mounted folders send
 * no events, both of which defeat `fs.watch`.
 */
export class SourceFiles {
  #layout: Layout;
  #documents: string[];
  #fingerprints: Map<string, string>;
  /** The files that the last start added. */
  #generated = new Set<string>();

  constructor(
    private readonly path: string,
    private readonly flags: object,
  ) {
    this.#layout = findLayout(path);
    this.#documents = this.#findDocuments();
    this.#fingerprints = this.#scan();
  }

  /** The files that were added, changed or removed since the last call. */
  changed(): string[] {
    const before = this.#fingerprints;
    const now = this.#scan();
    const changed = [...new Set([...before.keys(), ...now.keys()])].filter(
      // A start deletes its own failed migration. Restarting for that would only write it again.
      (file) => before.get(file) !== now.get(file) && (now.has(file) || !this.#generated.has(file)),
    );
    if (changed.length === 0) return changed;
    // On failure the service's start reports the error, and the files known so far stay watched.
    this.#layout = attempt(() => findLayout(this.path)) ?? this.#layout;
    this.#documents = [...new Set([...this.#documents, ...this.#findDocuments()])];
    this.#fingerprints = this.#scan();
    return changed;
  }

  /** Marks the files that a start generated as seen. A concurrent edit of the document still counts as a change. */
  acceptGenerated(): void {
    const fingerprints = this.#scan();
    this.#generated = new Set([...fingerprints.keys()].filter((file) => !this.#fingerprints.has(file)));
    for (const file of this.#documents) {
      const before = this.#fingerprints.get(file);
      if (before !== undefined) fingerprints.set(file, before);
    }
    this.#fingerprints = fingerprints;
  }

  #findDocuments(): string[] {
    const layout = this.#layout;
    const named = attempt(() => ServiceConfig.load({ ...layout, flags: this.flags }).settings.overlay);
    const overlays = named ?? [attempt(() => findOverlay(layout)) ?? []].flat();
    return [...documentFiles(layout.document, overlays), ...overlays];
  }

  #scan(): Map<string, string> {
    const { root, document, migrationsDir, controllersFile } = this.#layout;
    const folders = [join(root, 'config'), migrationsDir, controllersFile && dirname(controllersFile)];
    const files = [
      ...this.#documents,
      join(this.path, '.env'),
      ...[dirname(document), root].flatMap((folder) => filesIn(folder, overlayName)),
      ...filesIn(root, topFileName),
      ...folders.flatMap((folder) => (folder ? sourcesUnder(folder) : [])),
    ];
    const fingerprints = new Map<string, string>();
    for (const file of files) {
      const stats = attempt(() => statSync(file));
      if (stats) fingerprints.set(file, `${stats.mtimeMs} ${stats.size}`);
    }
    return fingerprints;
  }
}

function filesIn(folder: string, pattern: RegExp): string[] {
  return list(folder).flatMap(({ name }) => (pattern.test(name) ? join(folder, name) : []));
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
