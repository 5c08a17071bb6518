import { basename, extname } from 'node:path';
import { isObject, memberOf } from '../../support/objects.js';
import type { SetupError } from '../../support/setup-error.js';
import { asJson, type Json } from '../model/json.js';
import { uniqueName } from '../model/names.js';
import { checkKeywords } from './check-keywords.js';
import { grammar, type Kind, type Slot } from './grammar.js';
import { repair } from './repair.js';
import { errorAt, refOf, childNode, type Sources, type SourceNode } from './sources.js';
import { misspeltKeyword, properName } from './spelling.js';

const nullIsAValue = new Set(['default', 'const', 'example']);

/**
 * Copies a document and the files that it refers to into one piece. Every schema that is referred to becomes
 * a named component; any other `$ref` is replaced by what it points at.
 */
export class Bundler {
  /** The source of each object of the result. */
  readonly origins = new WeakMap<object, SourceNode>();
  private readonly schemas = new Map<string, SourceNode>();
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

  async bundle(root: SourceNode): Promise<Json> {
    await this.nameDeclaredSchemas(root);
    const document = asJson(await this.copy(root, 'document'));
    const copies: [string, unknown][] = [];
    // Copying a schema may name further ones, which this loop then reaches.
    for (const [name, node] of this.schemas) copies.push([name, await this.copy(node, 'schema')]);
    const schemas = Object.fromEntries(copies);
    if (this.schemasPath.length === 1) document.definitions = schemas;
    else document.components = { ...asJson(document.components), schemas };
    return document;
  }

  private async nameDeclaredSchemas(root: SourceNode): Promise<void> {
    let declared = root;
    for (const name of this.schemasPath) {
      const raw = Object.keys(asJson(declared.value)).find((key) => key.toLowerCase() === name);
      declared = await this.sources.follow(childNode(declared, raw ?? name));
    }
    for (const name of Object.keys(asJson(declared.value))) {
      const node = childNode(declared, name);
      const isPlainRef =
        refOf(node)?.startsWith('#') === false && Object.keys(asJson(node.value)).length === 1;
      const content = isPlainRef ? await this.sources.target(node) : node;
      const added = this.addSchema(name, this.schemaNames.has(content.value) ? node : content);
      this.schemaNames.set(node.value, added);
    }
  }

  private addSchema(wanted: string, node: SourceNode): string {
    const name = uniqueName(wanted.replace(/[^\w.-]+/g, '_'), (candidate) => this.schemas.has(candidate));
    this.schemas.set(name, node);
    this.schemaNames.set(node.value, name);
    return name;
  }

  private async copy(node: SourceNode, slot: Slot): Promise<unknown> {
    if (slot === 'data') return node.value;
    // Some tools let a description be a `$ref` to a Markdown file, which a service has no use for.
    if (slot === 'prose') return refOf(node) === undefined ? node.value : '';
    if (refOf(node) !== undefined && slot !== 'schema') return this.inline(node, slot);
    if (slot.endsWith('[]')) return this.copyList(node, slot.slice(0, -2) as Kind);
    if (slot.endsWith('{}')) return this.copyMapping(node, slot.slice(0, -2) as Kind);
    if (slot === 'callback') return this.copyMapping(node, 'pathItem');
    if (slot === 'schema' && typeof node.value === 'boolean') return node.value;
    if (slot === 'schema' && Array.isArray(node.value) && node.path.at(-1) === 'items')
      return this.copyList(node, slot);
    return this.copyObject(node, slot as Kind);
  }

  private async copyList(node: SourceNode, kind: Kind): Promise<unknown[]> {
    if (!Array.isArray(node.value)) throw wrongShape(node, 'a list');
    const items: unknown[] = [];
    for (const index of node.value.keys()) items.push(await this.copy(childNode(node, String(index)), kind));
    return items;
  }

  private async copyMapping(node: SourceNode, kind: Kind): Promise<Json> {
    if (!isObject(node.value)) throw wrongShape(node, 'a mapping');
    const members: [string, unknown][] = [];
    for (const name of Object.keys(node.value)) {
      const isExtension = name.startsWith('x-') && (kind === 'pathItem' || kind === 'response');
      if (!isExtension) members.push([name, await this.copy(childNode(node, name), kind)]);
    }
    return this.recordOrigin(Object.fromEntries(members), node);
  }

  private async copyObject(node: SourceNode, kind: Kind): Promise<Json> {
    const raw = node.value ?? {};
    if (!isObject(raw)) throw wrongShape(node, 'a mapping');
    const members: [string, unknown][] = [];
    for (const [rawName, value] of Object.entries(raw)) {
      const name = properName(kind, rawName);
      const slot = memberOf(grammar[kind], name) as Slot | undefined;
      if (value === null && !nullIsAValue.has(name)) continue;
      if (!slot) checkSpelling(node, kind, name);
      members.push([name, slot ? await this.copy(childNode(node, rawName), slot) : value]);
    }
    const copy = Object.fromEntries(members);
    if (kind === 'schema' && refOf(node) !== undefined) copy.$ref = await this.schemaRef(node);
    checkKeywords(copy, kind, node);
    repair(copy, kind, node);
    return this.recordOrigin(copy, node);
  }

  private async schemaRef(from: SourceNode): Promise<string> {
    // Followed only to detect a circular chain.
    await this.sources.follow(from);
    const target = await this.sources.target(from);
    const { file } = target.source;
    const name =
      this.schemaNames.get(target.value) ??
      this.addSchema(target.path.at(-1) ?? basename(file, extname(file)), target);
    return `#/${this.schemasPath.join('/')}/${name}`;
  }

  private async inline(from: SourceNode, slot: Slot): Promise<unknown> {
    const target = await this.sources.follow(from);
    if (this.inlining.has(target.value)) {
      const problem = `The $ref "${refOf(from) ?? ''}" is part of what it points at.`;
      throw errorAt(from, problem, 'only a schema may contain itself');
    }
    if (!this.inlined.has(target.value)) {
      this.inlining.add(target.value);
      this.inlined.set(target.value, await this.copy(target, slot));
      this.inlining.delete(target.value);
    }
    const content = this.inlined.get(target.value);
    const siblings = Object.entries(asJson(from.value)).filter(([name]) => /^(description$|x-)/.test(name));
    if (siblings.length === 0 || !isObject(content) || slot.endsWith('{}')) return content;
    const extended = { ...content, ...Object.fromEntries(siblings) };
    checkKeywords(extended, slot as Kind, from);
    return this.recordOrigin(extended, from);
  }

  private recordOrigin(copy: Json, node: SourceNode): Json {
    this.origins.set(copy, node);
    return copy;
  }
}

function checkSpelling(node: SourceNode, kind: Kind, name: string): void {
  const meant = misspeltKeyword(kind, name);
  if (meant === undefined || memberOf(node.value, meant) !== undefined) return;
  throw errorAt(childNode(node, name), `"${name}" is not an OpenAPI keyword.`, `write "${meant}"`);
}

function wrongShape(node: SourceNode, shape: string): SetupError {
  const problem = `The document is not valid OpenAPI: "${node.path.at(-1) ?? ''}" must be ${shape}.`;
  return errorAt(node, problem, 'check its indentation, and whether its members should start with "-"');
}
