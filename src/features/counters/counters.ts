import type { Call } from '../../crud/core/call.js';

/** Numbers without gaps. A sequence would lose the number of a request that fails. */
export class Counters {
  /**
   * The counter's next number: `start` the first time. A request that fails gives its number back, so others that
   * ask the same counter wait until this one has ended.
   *
   * @example
   * const number = await this.service.counters.next(call, `invoice ${call.params.orgId}`);
   */
  async next(
    { db }: Pick<Call, 'db'>,
    name: string,
    { start = 1 }: { start?: number } = {},
  ): Promise<number> {
    if (typeof name !== 'string' || name === '') throw new TypeError('A counter needs a name.');
    if (!Number.isSafeInteger(start)) throw new TypeError('The start of a counter must be a whole number.');
    const [row] = await db.query<{ value: string }>(
      `INSERT INTO crudwright_counter AS counter VALUES ($1, $2)
       ON CONFLICT (name) DO UPDATE SET value = counter.value + 1 RETURNING value::text`,
      [name, start],
    );
    return Number(row?.value);
  }
}
