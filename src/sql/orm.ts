import pg from 'pg';
import {
  DataSource,
  QueryFailedError,
  type EntityManager,
  type EntityTarget,
  type ObjectLiteral,
  type QueryBuilder,
  type QueryRunner,
  type SelectQueryBuilder,
} from 'typeorm';
import type { PostgresDriver } from 'typeorm/driver/postgres/PostgresDriver.js';
import { PostgresQueryRunner } from 'typeorm/driver/postgres/PostgresQueryRunner.js';
import type { Session } from '../database/driver.js';
import type { Resource } from '../document/model/model.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { Problem } from '../support/problem.js';
import { entityOf, trashedMarker } from './entities.js';
import { quoteColumn } from './table.js';

/** TypeORM with no connection of its own: each manager works in the transaction that it is given. */
export class Orm extends DataSource {
  static async open(resources: Iterable<Resource>, cipher: AESEncrypt): Promise<Orm> {
    const entities = [...resources].map((resource) => entityOf(resource, cipher));
    const orm = new Orm({ type: 'postgres', driver: pg, entities });
    await orm.buildMetadatas();
    // The marker is for conditions only, and TypeORM would ask for it back after each insert.
    for (const { deleteDateColumn } of orm.entityMetadatas)
      if (deleteDateColumn) deleteDateColumn.isDeleteDate = false;
    return orm;
  }

  managerOn(session: Pick<Session, 'query'>): EntityManager {
    return this.createEntityManager(new SessionRunner(this.driver as PostgresDriver, session));
  }

  override createQueryBuilder<Entity extends ObjectLiteral>(
    target?: EntityTarget<Entity> | QueryRunner,
    alias?: string,
    runner?: QueryRunner,
  ): SelectQueryBuilder<Entity> {
    const builder = super.createQueryBuilder(target as EntityTarget<Entity>, alias as string, runner);
    const beginDelete = builder.delete.bind(builder);
    builder.delete = () => excludeTrashed(beginDelete());
    return excludeTrashed(builder);
  }
}

/** TypeORM excludes soft-deleted rows from selects only. This excludes them from updates and deletes too. */
function excludeTrashed<Builder extends QueryBuilder<ObjectLiteral>>(builder: Builder): Builder {
  const map = builder.expressionMap;
  let appended = map.extraAppendedAndWhereCondition;
  Object.defineProperty(map, 'extraAppendedAndWhereCondition', {
    // The query's type and target are known only later.
    get: () =>
      /^(update|delete)$/.test(map.queryType) && map.mainAlias?.hasMetadata ? quoteColumn('live') : appended,
    set: (condition: string) => (appended = condition),
  });
  return builder;
}

class SessionRunner extends PostgresQueryRunner {
  constructor(
    driver: PostgresDriver,
    private readonly session: Pick<Session, 'query'>,
  ) {
    super(driver, 'master');
    // So that TypeORM's own transactions become savepoints.
    this.isTransactionActive = true;
    this.transactionDepth = 1;
  }

  override connect(): Promise<Pick<Session, 'query'>> {
    return Promise.resolve(this.session);
  }

  override async query<Result>(text: string, values?: unknown[], structured?: boolean): Promise<Result> {
    const sql = text.replaceAll(`"${trashedMarker}" IS NULL`, quoteColumn('live'));
    try {
      return (await super.query(sql, values, structured)) as Result;
    } catch (error) {
      // Unwrapped, a broken constraint or an outage gets the same reply as from any other statement.
      const cause: unknown = error instanceof QueryFailedError ? error.driverError : undefined;
      throw cause instanceof Problem || cause instanceof pg.DatabaseError ? cause : error;
    }
  }
}
