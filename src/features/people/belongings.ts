import type { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/call.js';
import { tableOf } from '../../crud/field-sql.js';
import type { Toolkit } from '../../app/toolkit.js';

const personalResources = ['account', 'apikey', 'contact', 'credential', 'profile'];

/** The records that mean nothing without their person, and so go and come back with them. */
export class Belongings {
  private readonly controllers: BasicCRUD<object>[];
  /** In `_deleted_with`, which keeps a record out of the trashcan's list. */
  private readonly tag: string;

  /** `call` is a trusted one, made as the person. */
  constructor(
    service: Toolkit,
    private readonly call: Call,
  ) {
    this.controllers = personalResources.map((name) => service.builtin(name));
    this.tag = `person:${call.caller.uid}`;
  }

  /** Through their controllers, so that sessions end and the last admin stays. */
  async delete(): Promise<void> {
    const { db, caller } = this.call;
    for (const controller of this.controllers) {
      const table = tableOf(controller.resource);
      const found = await db.query<{ id: string }>(`SELECT id FROM ${table} WHERE _uid = $1 AND _live`, [
        caller.uid,
      ]);
      const ids = found.map(({ id }) => id);
      if (ids.length === 0) continue;
      await controller.delete(this.call, ids);
      await db.query(`UPDATE ${table} SET _deleted_with = $1 WHERE id = ANY ($2) AND _live IS NULL`, [
        this.tag,
        ids,
      ]);
    }
  }

  async restore(): Promise<void> {
    for (const controller of this.controllers) {
      const found = await this.call.db.query<{ row: string }>(
        `UPDATE ${tableOf(controller.resource)} SET _deleted_with = NULL WHERE _deleted_with = $1 RETURNING _row::text AS row`,
        [this.tag],
      );
      for (const { row } of found) await controller.restore(this.call, row);
    }
  }

  async purge(): Promise<void> {
    const { db, caller } = this.call;
    for (const { resource } of this.controllers) {
      await db.query(`DELETE FROM ${tableOf(resource)} WHERE _uid = $1 AND _live IS NULL`, [caller.uid]);
    }
    for (const table of ['crudwright_membership', 'crudwright_departure']) {
      await db.query(`DELETE FROM ${table} WHERE uid = $1`, [caller.uid]);
    }
  }
}
