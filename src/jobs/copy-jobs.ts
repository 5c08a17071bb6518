import type { Queryable } from '../database/sql.js';
import { attempt } from '../support/attempt.js';
import type { AESEncrypt } from '../support/aes-encrypt.js';
import { JobTables, schema } from './job-tables.js';
import { QueueNames } from './queue-names.js';

type Row = { id: string; name: string; data: { payload: string } };

/** Rows are held in memory, and a message may have attachments. */
const batchSize = 20;

/** Copies a service's waiting and failed jobs, and its schedules, between two transactions. Returns how many jobs. */
export async function copyJobs(from: Queryable, to: Queryable, serviceName: string): Promise<number> {
  const [source, target] = [await JobTables.find(from), await JobTables.find(to)];
  if (!source.exist) return 0;
  await target.create(to);
  const { condition } = new QueueNames(serviceName);
  const queues = await source
    .on(from)
    .query<Pick<Row, 'name'>>(`SELECT name FROM ${schema}.queue WHERE ${condition}`);
  await target.createQueues(
    to,
    queues.map(({ name }) => name),
  );
  for await (const rows of batches(source.on(from), 'schedule', condition))
    await insert(target.on(to), 'schedule', rows);
  let count = 0;
  for await (const rows of batches(source.on(from), 'job', condition)) {
    await insert(target.on(to), 'job', rows);
    count += rows.length;
  }
  return count;
}

/**
 * Moves an installation's mail from the schema that earlier releases shared into its new tables. Mail that is older
 * than the installation, or that its secret does not open, is another's.
 */
export async function adoptMail(db: Queryable, tables: JobTables, cipher: AESEncrypt): Promise<void> {
  const [access] = tables.former
    ? await db.query(`SELECT 1 WHERE has_table_privilege('${schema}.job', 'DELETE')`)
    : [];
  if (!access) return;
  const condition = `state < 'completed' AND created_on > (SELECT min(applied) FROM crudwright_migrations)`;
  for await (const rows of batches(db, 'job', `${condition} AND starts_with(name, 'messages-') FOR UPDATE`)) {
    const own = rows.filter(({ data }) => attempt(() => cipher.decrypt(data.payload)) !== undefined);
    await tables.createQueues(
      db,
      own.map(({ name }) => name),
    );
    await insert(tables.on(db), 'job', own);
    await db.query(`DELETE FROM ${schema}.job WHERE id = ANY($1::uuid[])`, [own.map(({ id }) => id)]);
  }
}

async function* batches(db: Queryable, table: string, condition: string): AsyncGenerator<Row[]> {
  await db.query(
    `DECLARE jobs CURSOR FOR SELECT to_json(t) AS row FROM ${schema}.${table} t WHERE ${condition}`,
  );
  for (;;) {
    const found = await db.query<{ row: Row }>(`FETCH ${batchSize} FROM jobs`);
    if (found.length === 0) break;
    yield found.map(({ row }) => row);
  }
  await db.query('CLOSE jobs');
}

async function insert(db: Queryable, table: string, rows: readonly Row[]): Promise<void> {
  await db.query(
    `INSERT INTO ${schema}.${table} SELECT * FROM json_populate_recordset(NULL::${schema}.${table}, $1) ON CONFLICT DO NOTHING`,
    [JSON.stringify(rows)],
  );
}
