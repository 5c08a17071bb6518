import type { BasicCRUD } from '../../crud/basic-crud.js';
import { asTrusted, internalCall } from '../../crud/core/call.js';
import type { Key } from '../../crud/core/field-codec.js';
import { takeAdvisoryLock } from '../../database/advisory-key.js';
import { transactionOr, type Queryable, type UnitOfWork } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';
import { condition, eq, exists } from '../../sql/condition.js';
import { personIdSql, publicName } from '../../sql/people.js';
import { Table } from '../../sql/table.js';
import { SetupError } from '../../support/setup-error.js';
import type { Needs } from '../feature.js';
import { accountTable, personTable } from '../people/tables.js';

interface Standing {
  uid: string;
  /** The key that the record has, if there is one. */
  stored: string | null;
  wanted: string;
}

const batchSize = 200;

/** Gives each person with an account one record, whose key follows their id or their username. */
export class Profiles {
  private readonly aligning = new WeakSet<UnitOfWork>();
  /** A query for the `Standing` of each person who has a record or should have one. */
  private readonly standings: string;

  /** @internal */
  constructor(
    readonly resource: Resource,
    private readonly deps: Needs<'database' | 'log' | 'controller'>,
  ) {
    const [p, a, r] = [personTable.as('p'), accountTable.as('a'), Table.of(resource).as('r')];
    // No username starts with an @, so nobody can take this key away.
    const wanted =
      resource.extendsPerson?.key === 'id'
        ? personIdSql(resource.key.type, p)
        : `coalesce(${publicName(a)}, '@' || p.id)`;
    // Whoever has yet to prove that they are this person must not give them a public name.
    const isClaimed = exists(
      'crudwright_login l',
      eq('l.account_row', a.rowId),
      condition('NOT l.awaits_claim'),
    );
    this.standings = `SELECT * FROM (
      SELECT p.id AS uid, ${r.column(resource.key)}::text AS stored, ${wanted}::text AS wanted FROM ${p.from}
      LEFT JOIN ${a.from} ON ${a.owner} = p.id AND ${a.isLive} AND ${isClaimed}
      LEFT JOIN ${r.from} ON ${r.owner} = p.id AND ${r.isLive}
      WHERE ${p.isLive} AND (${a.rowId} IS NOT NULL OR ${r.rowId} IS NOT NULL)) standing`;
  }

  get controller(): BasicCRUD {
    return this.deps.controller(this.resource.name) as BasicCRUD;
  }

  /** Makes or renames the person's record if need be, and gives its key. */
  async align(db: UnitOfWork, uid: string): Promise<Key | undefined> {
    const found = await this.standingOf(transactionOr(db, this.deps.database), 'uid', uid);
    if (found && found.stored !== found.wanted) await this.following(db, () => this.repair(db, uid));
    return found && this.keyFrom(found.wanted);
  }

  /** As `align`. The key then stays until the transaction ends. */
  async lock(db: UnitOfWork, uid: string): Promise<Key | undefined> {
    await takeAdvisoryLock(db, `profile ${uid}`);
    return this.align(db, uid);
  }

  /** Records from before the keyword belong to whoever created them, and must not be taken for those people's own. */
  async requireOneEach(): Promise<void> {
    const { name } = this.resource;
    const { from, owner, isLive } = Table.of(this.resource).as('r');
    const others = await this.deps.database.query(
      `SELECT FROM ${from} WHERE ${isLive} GROUP BY ${owner} HAVING ${owner} IS NULL OR count(*) > 1 LIMIT 1`,
    );
    if (others.length === 0) return;
    throw new SetupError(`A ${name} cannot extend person: some are nobody's, or one person owns several.`, {
      fix: `remove x-crud-extends, or first give each ${name} to the person whom it describes`,
    });
  }

  /** For accounts that are older than the resource, or that another service has written. */
  async alignAll(): Promise<void> {
    const { database, log } = this.deps;
    const sql = `${this.standings} WHERE stored IS DISTINCT FROM wanted AND uid > $1 ORDER BY uid LIMIT ${batchSize}`;
    for (let after: string | undefined = ''; after !== undefined;) {
      const batch: Standing[] = await database.query<Standing>(sql, [after]);
      for (const { uid } of batch) {
        await database
          .work((db) => this.align(db, uid))
          .catch(({ message }: Error) =>
            log.warn({ uid, cause: message }, `A person's ${this.resource.name} could not be written`),
          );
      }
      after = batch.at(-1)?.uid;
    }
  }

  /** Runs writes that follow from a change of the person or the account. */
  async following(db: UnitOfWork, write: () => Promise<void>): Promise<void> {
    if (this.isFollowing(db)) return write();
    this.aligning.add(db);
    await write().finally(() => this.aligning.delete(db));
  }

  isFollowing(db: UnitOfWork): boolean {
    return this.aligning.has(db);
  }

  private async repair(db: UnitOfWork, uid: string): Promise<void> {
    await takeAdvisoryLock(db, `profile ${uid}`);
    const standing = await this.standingOf(db, 'uid', uid);
    if (!standing || standing.stored === standing.wanted) return;
    // Another service may have passed the name on, while its former holder's record still has it.
    const isByName = this.resource.extendsPerson?.key === 'username';
    const former = isByName && (await this.standingOf(db, 'stored', standing.wanted));
    if (former) await this.write(db, { ...former, wanted: `@${former.uid}` });
    await this.write(db, standing);
    if (former) await this.repair(db, former.uid);
  }

  private async write(db: UnitOfWork, { uid, stored, wanted }: Standing): Promise<void> {
    const call = asTrusted(internalCall(db, this.deps.log), uid);
    const values = { [this.resource.key.name]: this.keyFrom(wanted) };
    await (stored === null
      ? this.controller.create(call, values)
      : this.controller.update(call, this.keyFrom(stored), values));
  }

  private async standingOf(
    db: Queryable,
    column: 'uid' | 'stored',
    value: string,
  ): Promise<Standing | undefined> {
    return (await db.query<Standing>(`${this.standings} WHERE ${column} = $1`, [value]))[0];
  }

  private keyFrom(text: string): Key {
    return this.resource.key.type.startsWith('int') ? Number(text) : text;
  }
}
