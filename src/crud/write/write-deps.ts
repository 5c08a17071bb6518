import type { RecordReader } from '../read/record-reader.js';
import type { Quotas } from './quotas.js';
import type { RecordWriter } from './record-writer.js';

/** What the creator, the updater and the remover of a resource work with. */
export interface WriteDeps {
  reader: RecordReader;
  writer: RecordWriter;
  quotas: Quotas;
}
