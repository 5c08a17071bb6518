import type { BasicCRUD } from '../../crud/basic-crud.js';
import type { Call } from '../../crud/core/call.js';
import { decoderOf } from '../../crud/core/field-codec.js';
import type { Field, Resource } from '../../document/model/model.js';
import { Validator } from '../../http/input/validator.js';
import type { Members } from '../../support/objects.js';
import { Problem } from '../../support/problem.js';
import { readYaml } from '../../support/read-yaml.js';
import { YamlEntry } from '../../support/yaml-entry.js';
import type { Needs } from '../feature.js';

export type SeedDeps = Needs<'resources' | 'cipher'>;

type Creator = Pick<BasicCRUD<object, object>, 'resource' | 'create'>;

type SeededRow = { resource: string; label: string; key: string };

interface SeedRecord {
  controller: Creator;
  label: string;
  entry: YamlEntry;
}

/** The records of seed files. Each is created only once per database, even if it is deleted later. */
export class SeedRecords {
  private readonly records = new Map<string, SeedRecord>();
  /** The keys of those that have been made; `null` while one waits for the records that it refers to. */
  private readonly keys = new Map<string, string | null>();

  private readonly validator = new Validator();

  constructor(private readonly deps: SeedDeps) {}

  /** A label that an earlier file has too replaces that file's record. */
  read(file: string, controllerOf: (name: string) => Creator, names = [...this.deps.resources.keys()]): void {
    for (const [name, labelled] of new YamlEntry(file, readYaml(file)).members()) {
      if (!names.includes(name)) labelled.unknown('resource', name, names);
      const controller = controllerOf(name);
      if (controller.resource.traits?.seedable === false) {
        labelled.fail(`The built-in resource ${name} cannot be seeded.`, 'remove it from the file');
      }
      for (const [label, entry] of labelled.members()) {
        this.records.set(idOf(controller.resource.table, label), { controller, label, entry });
      }
    }
  }

  async create(call: Call): Promise<void> {
    const made = await call.db.query<SeededRow>('SELECT * FROM crudwright_seed');
    for (const { resource, label, key } of made) this.keys.set(idOf(resource, label), key);
    for (const record of this.records.values()) await this.keyOf(call, record);
  }

  private async keyOf(call: Call, record: SeedRecord): Promise<string> {
    const { controller, label, entry } = record;
    const { table, key: keyField } = controller.resource;
    const known = this.keys.get(idOf(table, label));
    if (known === null)
      return entry.fail(`"${label}" refers to itself, directly or not.`, 'leave one reference out');
    if (known !== undefined) return known;

    this.keys.set(idOf(table, label), null);
    const values = await this.valuesOf(call, record);
    const created = await this.createOne(call, controller, values).catch((error: unknown) => {
      if (!(error instanceof Problem) || error.status >= 500) throw error;
      const field = entry.get(error.errors[0]?.field.split('.')[0] ?? '');
      return field.fail(`The seed record "${label}" is refused: ${error.message}`, 'correct it or remove it');
    });
    const key = String(created[keyField.name]);
    await call.db.query('INSERT INTO crudwright_seed VALUES ($1, $2, $3)', [table, label, key]);
    this.keys.set(idOf(table, label), key);
    return key;
  }

  private async createOne(call: Call, controller: Creator, values: Members): Promise<Members> {
    for (const [name, value] of Object.entries(values)) {
      const { schema, shows } = controller.resource.fields.get(name) ?? {};
      if (schema && !shows) this.validator.require(schema, value, { whole: name, prefix: `${name}.` });
    }
    return controller.create(call, values) as Promise<Members>;
  }

  private async valuesOf(call: Call, { controller, entry }: SeedRecord): Promise<Members> {
    const { resource } = controller;
    const values = new Map<string, unknown>();
    const allowed = resource.extras ? undefined : [...resource.fields.keys()];
    for (const [name, { value }] of entry.members(allowed)) {
      const target = targetOf(resource, resource.fields.get(name));
      const items: unknown[] = [];
      for (const given of [value].flat()) items.push(await this.resolve(call, target, given));
      values.set(name, Array.isArray(value) ? items : items[0]);
    }
    return Object.fromEntries(values);
  }

  /** The key of the record that a label names. Any other value stays as it is. */
  private async resolve(call: Call, target: Resource | undefined, value: unknown): Promise<unknown> {
    const record = target && typeof value === 'string' && this.records.get(idOf(target.table, value));
    return record ? decoderOf(target.key, this.deps.cipher)(await this.keyOf(call, record)) : value;
  }
}

function targetOf({ references }: Resource, field: Field | undefined): Resource | undefined {
  return (
    field?.shows?.relation.target ??
    field?.links?.target ??
    references.find(({ fields }) => fields.at(-1) === field)?.target
  );
}

function idOf(table: string, label: string): string {
  return `${table}\0${label}`;
}
