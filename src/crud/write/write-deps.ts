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

/** What a parent's write takes from the controller of its children. */
export interface ChildController {
  create(call: Call, values: object): Promise<unknown>;
  update(call: Call, key: Key, changes: object): Promise<unknown>;
  delete(call: Call, key: Key): Promise<unknown>;
  $load(call: Call, key: unknown, options: LoadOptions): Promise<Loaded>;
  $record(call: Call, key: unknown, options: LoadOptions): Promise<unknown>;
  $overrides(method: 'create' | 'update' | 'delete'): boolean;
}
