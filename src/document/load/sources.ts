import { existsSync } from 'node:fs';
import { extname } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { isObject, memberOf } from '../../support/objects.js';
import { parseYaml, readYaml, type YamlFile, type YamlLimits } from '../../support/read-yaml.js';
import { SetupError, type SourceLocation } from '../../support/setup-error.js';
import { mapValues, pointerPath } from '../model/json.js';
import { attempt } from '../../support/attempt.js';
import { Fault } from './faults.js';

export interface LoadOptions {
  maxBytes: number;
  allowRemoteRefs: boolean;
}

export interface Source extends YamlFile {
  url: URL;
  /** The name used in error messages. */
  file: string;
  /** The members that an overlay has put into an object or list, by name. All sources of a document share it. */
  moved: WeakMap<object, Map<string, SourceNode>>;
}

/** A value and its position in a source file. */
export interface SourceNode {
  value: unknown;
  source: Source;
  path: readonly string[];
}

/** Throws an error about the `$ref` that is being resolved. */
type Fail = (problem: string, fix: string, isFatal?: boolean) => never;

const fetchTimeoutMs = 10_000;

export function childNode(parent: SourceNode, name: string): SourceNode {
  const { value: container, source, path } = parent;
  const value = memberOf(container, name);
  const moved = value === undefined ? undefined : source.moved.get(container as object)?.get(name);
  return moved ?? { value, source, path: [...path, name] };
}

export function locationOf({ source, path }: SourceNode): SourceLocation {
  return { file: source.file, line: source.lineOf(path), at: path.join('.') };
}

export function errorAt(node: SourceNode, problem: string, fix: string): SetupError {
  return new SetupError(problem, { place: locationOf(node), fix });
}

export function faultAt(node: SourceNode, problem: string, fix: string, isFatal?: boolean): Fault {
  return new Fault(problem, locationOf(node), fix, isFatal);
}

function rootOf(source: Source): SourceNode {
  return { value: source.value, source, path: [] };
}

/** YAML aliases share one object, and an overlay that targets one of them must leave the others alone. */
function withoutAliases(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutAliases);
  return isObject(value) ? mapValues(value, withoutAliases) : value;
}

export function refOf({ value }: SourceNode): string | undefined {
  return isObject(value) && typeof value.$ref === 'string' ? value.$ref : undefined;
}

/** The files of one document, each read once, and the `$ref`s between them. */
export class Sources {
  private readonly byUrl = new Map<string, Source>();
  private readonly limits: YamlLimits;
  private readonly entry: Source;
  private readonly moved: Source['moved'] = new WeakMap();
  private hasOverlay = false;

  /** Starts from the entry file, whose `content` may already be loaded. */
  constructor(
    file: string,
    private readonly options: LoadOptions,
    content?: YamlFile,
  ) {
    this.limits = { maxBytes: options.maxBytes, limitSetting: 'document_bytes_max', isLenient: true };
    this.entry = this.add(content ?? readYaml(file, this.limits), file, pathToFileURL(file));
  }

  get root(): SourceNode {
    return rootOf(this.entry);
  }

  /** Reads an overlay. A `$ref` in it means what it would in the entry file. */
  openOverlay(file: string): SourceNode {
    if (!this.hasOverlay)
      for (const source of this.byUrl.values()) source.value = withoutAliases(source.value);
    this.hasOverlay = true;
    const content = readYaml(file, { ...this.limits, isLenient: false });
    return rootOf({ ...content, file, url: this.entry.url, moved: this.moved });
  }

  /** Resolves a chain of `$ref`s to its end. */
  async follow(start: SourceNode, visited: readonly unknown[] = []): Promise<SourceNode> {
    if (refOf(start) === undefined) return start;
    return this.follow(await this.target(start, visited), [...visited, start.value]);
  }

  /** Resolves one `$ref`. */
  async target(from: SourceNode, visited: readonly unknown[] = []): Promise<SourceNode> {
    const ref = refOf(from) ?? '';
    const fail: Fail = (problem, fix, isFatal) => {
      throw faultAt(childNode(from, '$ref'), `The $ref "${ref}" ${problem}.`, fix, isFatal);
    };
    if (visited.includes(from.value)) fail('leads back to itself', 'point it at a definition');
    const [address = '', fragment = ''] = ref.split('#');
    // Early Swagger wrote a definition's bare name.
    const named = /^\w+$/.test(ref) ? childNode(childNode(this.root, 'definitions'), ref) : undefined;
    if (named?.value && !existsSync(new URL(ref, pathToFileURL(from.source.file)))) return named;
    const source = address ? await this.load(address, from.source, fail) : from.source;
    if (fragment && !fragment.startsWith('/'))
      fail('is not a JSON pointer', 'write it as #/components/schemas/Name');

    const names = pointerPath(attempt(() => decodeURIComponent(fragment)) ?? fragment);
    for (let node of address ? [rootOf(source)] : this.basesOf(from)) {
      for (const name of names) {
        if (memberOf(node.value, name) === undefined)
          node = await this.follow(node, [...visited, from.value]);
        node = childNode(node, name);
      }
      if (node.value != null) return node;
    }
    return fail('points at nothing', 'correct its spelling, or add what it names');
  }

  /**
   * What `#` may mean: the file itself; the entry file, for tools that join the files first; and for `#/$defs/Name`,
   * a schema around the reference that was pasted in whole.
   */
  private *basesOf(from: SourceNode): Generator<SourceNode> {
    yield rootOf(this.byUrl.get(from.source.url.href) ?? from.source);
    yield this.root;
    if (!/^#\/(\$defs|definitions)\//.test(refOf(from) ?? '')) return;
    let node = rootOf(from.source);
    const around = from.path.map((name) => (node = childNode(node, name)));
    yield* around.filter((one) => refOf(one) === undefined).reverse();
  }

  private add(content: YamlFile, file: string, url: URL): Source {
    const value = this.hasOverlay ? withoutAliases(content.value) : content.value;
    const source = { ...content, value, file, url, moved: this.moved };
    this.byUrl.set(url.href, source);
    return source;
  }

  private async load(address: string, base: Source, fail: Fail): Promise<Source> {
    const relative = address.replaceAll('\\', '/');
    if (!URL.canParse(relative, base.url.href)) fail('is not a path or a URL', 'correct it');
    const url = new URL(relative, base.url);
    const known = this.byUrl.get(url.href);
    if (known) return known;

    const isLocal = url.protocol === 'file:' && url.host === '' && base.url.protocol === 'file:';
    if (!isLocal && !/^https?:$/.test(url.protocol)) fail('cannot be followed', 'use a relative path');
    if (!isLocal && !this.options.allowRemoteRefs) {
      fail(
        'is a URL, and remote references are not allowed',
        'save that file beside the document, or pass --allow-remote-refs (the setting allow_remote_refs)',
      );
    }
    const file = isLocal ? fileURLToPath(url) : `${url.origin}${url.pathname}`;
    try {
      const content = isLocal
        ? readYaml(file, this.limits)
        : parseYaml(await this.download(url), file, this.limits);
      return this.add(content, file, url);
    } catch (error) {
      if (!(error instanceof SetupError)) {
        return fail(`could not be read (${(error as Error).message})`, 'check the address', true);
      }
      if (!error.message.includes('does not exist')) throw error;
      // An incomplete copy of a document must not start as a smaller service. Without an extension, it is no file.
      return fail(`names the file ${file}, which does not exist`, 'correct the path', extname(file) !== '');
    }
  }

  private async download(url: URL): Promise<Buffer> {
    const reply = await fetch(url, { signal: AbortSignal.timeout(fetchTimeoutMs) });
    if (!reply.ok || !reply.body) throw new Error(`status ${reply.status}`);
    const chunks: Uint8Array[] = [];
    let size = 0;
    for await (const chunk of reply.body as AsyncIterable<Uint8Array>) {
      chunks.push(chunk);
      size += chunk.length;
      // What has arrived is enough for the parser to refuse it as too large.
      if (size > this.options.maxBytes) break;
    }
    return Buffer.concat(chunks);
  }
}
