import type { Operation, Resource } from '../../document/model/model.js';
import type { Call } from '../core/call.js';
import type { Key } from '../core/field-codec.js';
import type { Loaded, LoadOptions, RecordReader } from '../read/record-reader.js';
import type { Quotas } from './quotas.js';
import type { RecordWriter } from './record-writer.js';

/** What the creator, the updater and the remover of a resource work with. */
export interface WriteDeps {
  reader: RecordReader;
  writer: RecordWriter;
  quotas: Quotas;
  controllerOf(resource: Resource): ChildController;
  /** The method that runs in place of the engine, and whether it is in the controller of the operation's parent. */
  handlerOf(operation: Operation): { handle: (call: Call) => unknown; isParents: boolean } | undefined;
}

export type Overridable = 'create' | 'get' | 'find' | 'update' | 'delete' | 'defaultKey' | 'beforeWrite';

/** What a write takes from the controller of related records. */
export interface ChildController {
  create(call: Call, values: object): Promise<unknown>;
  update(call: Call, key: Key, changes: object): Promise<unknown>;
  delete(call: Call, key: Key): Promise<unknown>;
  defaultKey(call: Call): Promise<Key | undefined>;
  $load(call: Call, key: unknown, options: LoadOptions): Promise<Loaded>;
  $record(call: Call, key: unknown, options: LoadOptions): Promise<unknown>;
  $overrides(method: Overridable): boolean;
}
