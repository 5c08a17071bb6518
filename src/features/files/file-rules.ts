import type { Clauses } from '../../crud/write/record-writer.js';
import { eq } from '../../sql/condition.js';
import { Table } from '../../sql/table.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import type { FileParts } from './file-controller.js';
import type { StoredFile } from './files.js';
import { keyOf } from './stores/file-store.js';
import { fileTable } from './tables.js';

const ofTheBytes = ['id', 'mime_type', 'size', 'sha256', 'width', 'height'] as const;

/** Adds the rules that apply to every write of a file's record. */
export function addFileRules(
  deps: Needs<'writer' | 'settings'> & Pick<FileParts, 'fileStore' | 'storageGrant'>,
): void {
  const { writer, settings, fileStore, storageGrant } = deps;
  writer.beforeUpdate<StoredFile>(fileTable, (_, before, changes) => {
    const changed = ofTheBytes.find((name) => changes[name] !== undefined && changes[name] !== before[name]);
    if (changed) throw Problem.field(changed, 'cannot be changed');
  });

  // Otherwise a member's secret file, which no manager sees, would keep a list from being deleted.
  writer.onChange<{ id: string }>(
    Table.builtin('list'),
    async (call, { records }) => {
      const ids = records.map(({ before }) => before?.id);
      const clauses: Clauses = (_, bind) => ({
        set: 'list_id = NULL',
        where: eq('list_id', `ANY (${bind('text[]', ids)})`),
      });
      await writer.update(call, fileTable, clauses, { keepModified: true });
    },
    'delete',
  );

  const removeBytes = async ({ id, mime_type: type }: StoredFile): Promise<void> => {
    const widths = type.startsWith('image/') ? settings.picture_widths : [];
    await Promise.all([undefined, ...widths].map((width) => fileStore.remove(keyOf(id, width))));
  };
  writer.onChange<StoredFile>(fileTable, async ({ db, log }, { records }) => {
    const purged: StoredFile[] = [];
    for (const { action, before, after } of records) {
      if (action === 'purge') purged.push(before);
      else if (!before || before.uid !== after.uid) await storageGrant.require(db, after.uid ?? null);
    }
    if (purged.length === 0) return;
    db.afterCommit(async () => {
      try {
        for (const file of purged) await removeBytes(file);
      } catch (error) {
        const { message } = ((error as Error).cause ?? error) as Error;
        log.warn({ cause: message }, 'The bytes of a purged file are left to the sweep');
      }
    });
  });
}
