import { basename, extname } from 'node:path';
import { isObject, memberOf } from '../../support/objects.js';
import { SetupError } from '../../support/setup-error.js';
import { asJson, type Json } from '../model/json.js';
import { uniqueName } from '../model/names.js';
import { checkKeywords } from './check-keywords.js';
import { grammar, type Kind, type Slot } from './grammar.js';
import { repair } from './repair.js';
import { placeOfSpot, refOf, spotIn, type Sources, type Spot } from './sources.js';
import { misspeltKeyword, properName } from './spelling.js';

const nullIsAValue = new Set(['default', 'const', 'example']);

/**
 * Copies a document and the files that it refers to into one piece. Every schema that is referred to becomes
 * a named component; any other `$ref` is replaced by what it points at.
 */
export class Bundler {
  /** Where each object of the result was written. */
  readonly origins = new WeakMap<object, Spot>();
  private readonly schemas = new Map<string, Spot>();
  private readonly schemaNames = new Map<unknown, string>();
  private readonly inlined = new Map<unknown, unknown>();
  private readonly inlining = new Set<unknown>();
  private readonly schemasPath: string[];

  constructor(
    private readonly sources: Sources,
    isSwagger: boolean,
  ) {
    this.schemasPath = isSwagger ? ['definitions'] : ['components', 'schemas'];
  }

  async bundle(root: Spot): Promise<Json> {
    await this.nameDeclaredSchemas(root);
    const document = asJson(await this.copy(root, 'document'));
    const copies: [string, unknown][] = [];
    // Copying a schema may name further ones, which this loop then reaches.
    for (const [name, spot] of this.schemas) copies.push([name, await this.copy(spot, 'schema')]);
    const schemas = Object.fromEntries(copies);
    if (this.schemasPath.length === 1) document.definitions = schemas;
    else document.components = { ...asJson(document.components), schemas };
    return document;
  }

  private async nameDeclaredSchemas(root: Spot): Promise<void> {
    let declared = root;
    for (const name of this.schemasPath) {
      const written = Object.keys(asJson(declared.value)).find((key) => key.toLowerCase() === name);
      declared = await this.sources.follow(spotIn(declared, written ?? name));
    }
    for (const name of Object.keys(asJson(declared.value))) {
      const spot = spotIn(declared, name);
      const isOnlyALink =
        refOf(spot)?.startsWith('#') === false && Object.keys(asJson(spot.value)).length === 1;
      const content = isOnlyALink ? await this.sources.target(spot) : spot;
      this.schemaNames.set(
        spot.value,
        this.addSchema(name, this.schemaNames.has(content.value) ? spot : content),
      );
    }
  }

  private addSchema(wanted: string, spot: Spot): string {
    const name = uniqueName(wanted.replace(/[^\w.-]+/g, '_'), (candidate) => this.schemas.has(candidate));
    this.schemas.set(name, spot);
    this.schemaNames.set(spot.value, name);
    return name;
  }

  private async copy(spot: Spot, slot: Slot): Promise<unknown> {
    if (slot === 'data') return spot.value;
    // Some tools let a description be a `$ref` to a Markdown file, which a service has no use for.
    if (slot === 'prose') return refOf(spot) === undefined ? spot.value : '';
    if (refOf(spot) !== undefined && slot !== 'schema') return this.inline(spot, slot);
    if (slot.endsWith('[]')) return this.copyList(spot, slot.slice(0, -2) as Kind);
    if (slot.endsWith('{}')) return this.copyMapping(spot, slot.slice(0, -2) as Kind);
    if (slot === 'callback') return this.copyMapping(spot, 'pathItem');
    if (slot === 'schema' && typeof spot.value === 'boolean') return spot.value;
    if (slot === 'schema' && Array.isArray(spot.value) && spot.path.at(-1) === 'items')
      return this.copyList(spot, slot);
    return this.copyObject(spot, slot as Kind);
  }

  private async copyList(spot: Spot, kind: Kind): Promise<unknown[]> {
    if (!Array.isArray(spot.value)) throw wrongShape(spot, 'a list');
    const items: unknown[] = [];
    for (const index of spot.value.keys()) items.push(await this.copy(spotIn(spot, String(index)), kind));
    return items;
  }

  private async copyMapping(spot: Spot, kind: Kind): Promise<Json> {
    if (!isObject(spot.value)) throw wrongShape(spot, 'a mapping');
    const members: [string, unknown][] = [];
    for (const name of Object.keys(spot.value)) {
      const isExtension = name.startsWith('x-') && (kind === 'pathItem' || kind === 'response');
      if (!isExtension) members.push([name, await this.copy(spotIn(spot, name), kind)]);
    }
    return this.remember(Object.fromEntries(members), spot);
  }

  private async copyObject(spot: Spot, kind: Kind): Promise<Json> {
    const written = spot.value ?? {};
    if (!isObject(written)) throw wrongShape(spot, 'a mapping');
    const members: [string, unknown][] = [];
    for (const [writtenName, value] of Object.entries(written)) {
      const name = properName(kind, writtenName);
      const slot = memberOf(grammar[kind], name) as Slot | undefined;
      if (value === null && !nullIsAValue.has(name)) continue;
      if (!slot) checkSpelling(spot, kind, name);
      members.push([name, slot ? await this.copy(spotIn(spot, writtenName), slot) : value]);
    }
    const copy = Object.fromEntries(members);
    if (kind === 'schema' && refOf(spot) !== undefined) copy.$ref = await this.schemaRef(spot);
    checkKeywords(copy, kind, spot);
    repair(copy, kind, spot);
    return this.remember(copy, spot);
  }

  private async schemaRef(from: Spot): Promise<string> {
    // Followed to its end only to refuse a chain that has none.
    await this.sources.follow(from);
    const target = await this.sources.target(from);
    const { file } = target.source;
    const name =
      this.schemaNames.get(target.value) ??
      this.addSchema(target.path.at(-1) ?? basename(file, extname(file)), target);
    return `#/${this.schemasPath.join('/')}/${name}`;
  }

  private async inline(from: Spot, slot: Slot): Promise<unknown> {
    const target = await this.sources.follow(from);
    if (this.inlining.has(target.value)) {
      throw new SetupError(`The $ref "${refOf(from) ?? ''}" is part of what it points at.`, {
        place: placeOfSpot(from),
        fix: 'only a schema may contain itself',
      });
    }
    if (!this.inlined.has(target.value)) {
      this.inlining.add(target.value);
      this.inlined.set(target.value, await this.copy(target, slot));
      this.inlining.delete(target.value);
    }
    const content = this.inlined.get(target.value);
    const beside = Object.entries(asJson(from.value)).filter(([name]) => /^(description$|x-)/.test(name));
    if (beside.length === 0 || !isObject(content) || slot.endsWith('{}')) return content;
    const extended = { ...content, ...Object.fromEntries(beside) };
    checkKeywords(extended, slot as Kind, from);
    return this.remember(extended, from);
  }

  private remember(copy: Json, spot: Spot): Json {
    this.origins.set(copy, spot);
    return copy;
  }
}

function checkSpelling(spot: Spot, kind: Kind, name: string): void {
  const meant = misspeltKeyword(kind, name);
  if (meant === undefined || memberOf(spot.value, meant) !== undefined) return;
  throw new SetupError(`"${name}" is not an OpenAPI keyword.`, {
    place: placeOfSpot(spotIn(spot, name)),
    fix: `write "${meant}"`,
  });
}

function wrongShape(spot: Spot, shape: string): SetupError {
  return new SetupError(`The document is not valid OpenAPI: "${spot.path.at(-1) ?? ''}" must be ${shape}.`, {
    place: placeOfSpot(spot),
    fix: 'check its indentation, and whether its members should start with "-"',
  });
}
