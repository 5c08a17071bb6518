import { basename, extname } from 'node:path';
import { isObject, memberOf } from '../../support/objects.js';
import { asJson, type Json } from '../model/json.js';
import { uniqueName } from '../model/names.js';
import { checkKeywords, keywordPrefix } from './check-keywords.js';
import { checkMember, checkRef, noteGluedKeys, requireOnce, wrongShape } from './check-members.js';
import { Fault, type Findings } from './faults.js';
import { grammar, type Kind, type Slot } from './grammar.js';
import { repair } from './repair.js';
import { faultAt, locationOf, refOf, childNode, type Sources, type SourceNode } from './sources.js';
import { properName } from './spelling.js';

const nullIsAValue = new Set(['default', 'const', 'example']);

/**
 * Copies a document and the files that it refers to into one piece. Every schema that is referred to becomes
 * a named component; any other `$ref` is replaced by what it points at.
 */
export class Bundler {
  /** The source of each object of the result. */
  readonly origins = new WeakMap<object, SourceNode>();
  /** The empty objects that stand in the result for parts that could not be read. */
  readonly holes = new Map<unknown, Fault>();
  private readonly schemas = new Map<string, SourceNode>();
  private readonly schemaNames = new Map<unknown, string>();
  private readonly inlined = new Map<unknown, unknown>();
  private readonly inlining = new Set<unknown>();
  private readonly schemasPath: string[];

  constructor(
    private readonly sources: Sources,
    private readonly findings: Findings,
    private readonly isSwagger: boolean,
  ) {
    this.schemasPath = isSwagger ? ['definitions'] : ['components', 'schemas'];
  }

  /** The `info` alone, which can be had before the edition is known. */
  async info(): Promise<unknown> {
    return this.copy(namedChild(this.sources.root, 'info'), 'info');
  }

  async bundle(): Promise<Json> {
    const { root } = this.sources;
    await this.nameDeclaredSchemas(root);
    const document = asJson(await this.copy(root, 'document'));
    const copies: [string, unknown][] = [];
    // Copying a schema may name further ones, which this loop then reaches.
    for (const [name, node] of this.schemas) copies.push([name, await this.copy(node, 'schema')]);
    const schemas = Object.fromEntries(copies);
    if (this.isSwagger) document.definitions = schemas;
    else document.components = { ...asJson(document.components), schemas };
    return document;
  }

  private async nameDeclaredSchemas(root: SourceNode): Promise<void> {
    let declared = root;
    for (const name of this.schemasPath) declared = await this.sources.follow(namedChild(declared, name));
    for (const name of Object.keys(asJson(declared.value))) {
      const node = childNode(declared, name);
      const isPlainRef =
        refOf(node)?.startsWith('#') === false && Object.keys(asJson(node.value)).length === 1;
      // A reference that fails does so again when the schema is copied.
      const content = isPlainRef ? await this.sources.target(node).catch(() => node) : node;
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
    try {
      return await this.copyAs(node, slot);
    } catch (error) {
      const isWhole = ['document', 'info', 'components', 'pathItem{}'].includes(slot);
      if (!(error instanceof Fault) || isWhole) throw error;
      const hole = slot.endsWith('[]') ? [] : {};
      this.findings.fault(error);
      // No operation needs an example or a link.
      if (!slot.startsWith('other')) this.holes.set(hole, error);
      return hole;
    }
  }

  private async copyAs(node: SourceNode, slot: Slot): Promise<unknown> {
    if (slot === 'data') return node.value;
    // Some tools let a description be a `$ref` to a Markdown file, which a service has no use for.
    if (slot === 'prose') return refOf(node) === undefined ? node.value : '';
    requireOnce(node);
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
    if (Array.isArray(node.value) && node.value.length === 0) return {};
    if (!isObject(node.value)) throw wrongShape(node, 'a mapping');
    noteGluedKeys(node, this.findings);
    const members: [string, unknown][] = [];
    for (const name of Object.keys(node.value)) {
      if (name.startsWith('x-') && (kind === 'pathItem' || kind === 'response')) continue;
      const member = await this.copy(childNode(node, name), kind);
      // Several paths may refer to one item, and each loses its operations by itself.
      const isShared = kind === 'pathItem' && !this.holes.has(member);
      const origin = this.origins.get(asJson(member)) ?? node;
      members.push([name, isShared ? this.recordOrigin({ ...asJson(member) }, origin) : member]);
    }
    return this.recordOrigin(Object.fromEntries(members), node);
  }

  private async copyObject(node: SourceNode, kind: Kind): Promise<Json> {
    // PHP writes an empty mapping as an empty list.
    const raw = Array.isArray(node.value) && node.value.length === 0 ? {} : (node.value ?? {});
    if (!isObject(raw)) throw wrongShape(node, 'a mapping');
    checkRef(node, this.findings);
    noteGluedKeys(node, this.findings);
    const members: [string, unknown][] = [];
    for (const [rawName, value] of Object.entries(raw)) {
      const name = properName(kind, rawName);
      const slot = memberOf(grammar[kind], name) as Slot | undefined;
      if (value === null && !nullIsAValue.has(name)) continue;
      if (slot === 'data' || name.startsWith(keywordPrefix)) requireOnce(childNode(node, rawName));
      if (!slot) checkMember(node, kind, name, this.findings);
      members.push([name, slot ? await this.copy(childNode(node, rawName), slot) : value]);
    }
    const copy = Object.fromEntries(members);
    if (kind === 'schema' && refOf(node) !== undefined) copy.$ref = await this.schemaRef(node);
    checkKeywords(copy, kind, node);
    repair(copy, kind, node, this.findings);
    if (kind === 'parameter' && !this.isSwagger && ['body', 'formData'].includes(String(copy.in))) {
      const problem = `OpenAPI 3 has no parameters in ${String(copy.in)}, so "${String(copy.name)}" is not read or checked.`;
      this.findings.note(problem, locationOf(node), 'describe it under "requestBody"');
    }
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
      throw faultAt(from, problem, 'only a schema may contain itself');
    }
    if (!this.inlined.has(target.value)) {
      this.inlining.add(target.value);
      this.inlined.set(target.value, await this.copy(target, slot));
      this.inlining.delete(target.value);
    }
    const content = this.inlined.get(target.value);
    const siblings = Object.entries(asJson(from.value)).filter(([name]) => /^(description$|x-)/.test(name));
    if (siblings.length === 0 || this.holes.has(content) || !isObject(content) || slot.endsWith('{}'))
      return content;
    const extended = { ...content, ...Object.fromEntries(siblings) };
    checkKeywords(extended, slot as Kind, from);
    return this.recordOrigin(extended, from);
  }

  private recordOrigin(copy: Json, node: SourceNode): Json {
    this.origins.set(copy, node);
    return copy;
  }
}

/** A member in any letter case. */
function namedChild(node: SourceNode, name: string): SourceNode {
  return childNode(node, Object.keys(asJson(node.value)).find((key) => key.toLowerCase() === name) ?? name);
}
