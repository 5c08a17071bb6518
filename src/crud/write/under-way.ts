import type { UnitOfWork } from '../../database/sql.js';
import type { Resource } from '../../document/model/model.js';

/** Something that is being done to a record, in one unit of work and for as long as a function runs. */
export class UnderWay {
  private readonly byWork = new WeakMap<UnitOfWork, string[]>();

  async during<Result>(db: UnitOfWork, name: string, run: () => Promise<Result>): Promise<Result> {
    const names = this.byWork.get(db) ?? [];
    this.byWork.set(db, names);
    names.push(name);
    try {
      return await run();
    } finally {
      names.splice(names.indexOf(name), 1);
    }
  }

  has(db: UnitOfWork, name: string): boolean {
    return this.byWork.get(db)?.includes(name) ?? false;
  }
}

const thaws = new UnderWay();

/** Lets `run` write a record and its children, though they are frozen. */
export function thawed<Result>(
  db: UnitOfWork,
  { table }: Resource,
  row: string,
  run: () => Promise<Result>,
): Promise<Result> {
  return thaws.during(db, `${row} ${table}`, run);
}

export function isThawed(db: UnitOfWork, { table }: Resource, row: string): boolean {
  return thaws.has(db, `${row} ${table}`);
}
