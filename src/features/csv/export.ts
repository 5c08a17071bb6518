import { Readable } from 'node:stream';
import { stringify } from 'csv-stringify/sync';
import type { FastifyRequest } from 'fastify';
import type { Query } from '../../crud/core/query.js';
import { rowMetaOf } from '../../crud/core/row-meta.js';
import { isNumberAsText } from '../../document/model/decimals.js';
import type { Operation, Resource, Schema } from '../../document/model/model.js';
import { isToMany } from '../../document/model/relations.js';
import { isOpen, isWriteOnlyIn, propertiesOf, withVariants } from '../../document/model/variants.js';
import { listQueryOf } from '../../http/input/list-query.js';
import { argumentFor } from '../../http/input/parameters.js';
import { internalNames, project } from '../../http/output/projection.js';
import type { Admitted, Interceptor } from '../../http/pipeline.js';
import type { HttpResponse } from '../../http/protocol/http-response.js';
import { memberOf, type Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import type { Needs } from '../feature.js';
import { cellOf, escapeFormula, kindOf, othersColumn, type CellKind } from './cells.js';
import { csvType, givesCsv } from './operations.js';

export type ExportDeps = Needs<'settings' | 'database' | 'controller' | 'handlerOf'>;

/** Quotes tell an empty text from no value, and keep a cell whole where a spreadsheet expects another delimiter. */
const format = { record_delimiter: '\r\n', quoted_match: /^$|[;\t\r\n]|^\s|\s$/ };

/** Streams a list's records. Each page is read by itself, so no connection is held while the client reads. */
export class CsvExport implements Interceptor {
  constructor(private readonly deps: ExportDeps) {}

  takes(operation: Operation, { headers }: FastifyRequest): boolean {
    return operation.action === 'list' && prefersCsv(headers.accept) && givesCsv(this.deps, operation);
  }

  serve(admitted: Admitted): Promise<HttpResponse> {
    const name = (admitted.endpoint.inferred.resource as Resource).name.replace(/[^\w.-]+/g, '_');
    const headers = {
      'content-type': `${csvType}; charset=utf-8`,
      'content-disposition': `attachment; filename="${name}.csv"`,
    };
    return Promise.resolve({
      status: 200,
      headers,
      body: Readable.from(this.pages(admitted), { objectMode: false }),
    });
  }

  private async *pages({ endpoint, request, caller }: Admitted): AsyncGenerator<string> {
    const { settings, database } = this.deps;
    const operation = endpoint.inferred;
    const resource = operation.resource as Resource;
    const input = await endpoint.read(request, caller);
    const limit = argumentFor(input.all, 'limit');
    const asked = listQueryOf(operation, input.all, { ...settings, page_size_max: Infinity });
    // As for a page, a limit of 0 may ask for the default.
    let left = limit?.sent && Number(limit.value) >= asked.limit ? Number(limit.value) : Infinity;
    // Lists inside records count against `reply_records_max`.
    const hasLists = [...resource.fields.values()].some(({ shows }) => shows && isToMany(shows.relation));
    const isWide = hasLists || argumentFor(input.all, 'expand') !== undefined;
    const pageSize = isWide ? settings.page_size_default : settings.page_size_max;
    const isAbandoned = (): boolean => !request.raw.socket.writable;

    let query: Query = { ...asked, overflow: 'cut' };
    let sheet: Sheet | undefined;
    do {
      const { page, schema } = await database.workWith({ isAbandoned }, async (db) => {
        const { call, schema } = endpoint.contextOf(request, input, caller, db);
        return {
          schema,
          page: await this.deps
            .controller(resource.name)
            .find(call, { ...query, limit: Math.min(left, pageSize) }),
        };
      });
      const [cut] = page.items.flatMap((item) => rowMetaOf(item)?.cut ?? []);
      if (cut !== undefined)
        throw Problem.field(
          cut,
          `has more than ${settings.children_max} records (children_max). Leave it out with fields`,
        );
      const isFirst = !sheet;
      sheet ??= new Sheet(resource, schema ?? (operation.reply.record as Schema));
      const rows = page.items.map(sheet.rowOf);
      yield stringify(isFirst ? [sheet.header, ...rows] : rows, format);
      left -= rows.length;
      query = { ...query, offset: 0, cursor: page.nextCursor };
    } while (query.cursor && left > 0);
  }
}

/** The columns of a reply's record. */
class Sheet {
  readonly header: string[];
  private readonly columns = new Map<string, CellKind>();
  private readonly internal: ReadonlySet<string>;
  private readonly hasOthers: boolean;

  constructor(
    resource: Resource,
    private readonly record: Schema,
  ) {
    const variants = withVariants(record);
    const members = propertiesOf(variants);
    this.internal = internalNames(resource);
    this.hasOthers = isOpen(variants);
    for (const { name, schema } of this.hasOthers ? resource.fields.values() : [])
      if (!members.has(name) && !this.internal.has(name)) members.set(name, schema);
    for (const [name, schema] of members) {
      const field = resource.fields.get(name);
      if (!isWriteOnlyIn(variants, name))
        this.columns.set(name, field && isNumberAsText(field) ? 'number' : kindOf(schema));
    }
    this.header = [...this.columns.keys(), ...(this.hasOthers ? [othersColumn] : [])].map(escapeFormula);
  }

  readonly rowOf = (item: object): (string | null)[] => {
    const shown = project(this.record, item, this.internal) as Members;
    const row: (string | null)[] = [];
    for (const [name, kind] of this.columns) row.push(cellOf(kind, memberOf(shown, name)));
    if (!this.hasOthers) return row;
    const others = Object.entries(shown).filter(([name]) => !this.columns.has(name));
    return [...row, others.length > 0 ? cellOf('json', Object.fromEntries(others)) : null];
  };
}

/** RFC 9110, section 12.5.1. Of types with the same weight the first is taken, and a wildcard never means CSV. */
function prefersCsv(accept = ''): boolean {
  if (!/csv/i.test(accept)) return false;
  const ranges = accept.split(',').map((range) => ({
    type: range.split(';', 1).join().trim().toLowerCase(),
    weight: Number(/;\s*q=([\d.]+)/i.exec(range)?.[1] ?? 1),
  }));
  const [best] = ranges
    .filter(({ type, weight }) => weight > 0 && (type === csvType || type.endsWith('json')))
    .sort((one, other) => other.weight - one.weight);
  return best?.type === csvType;
}
