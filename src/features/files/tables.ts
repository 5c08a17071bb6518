import { Table } from '../../sql/table.js';

export const fileTable = Table.builtin('file');
