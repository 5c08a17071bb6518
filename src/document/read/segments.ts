import type { Edition } from '../model/model.js';

export interface Segment {
  /** `verb` is what follows a colon, or anything else that is neither one word nor one parameter. */
  kind: 'word' | 'parameter' | 'verb';
  /** The word, or the parameter's name. */
  text: string;
}

const formatSuffix = /\.\{(_?format|fmt|ext|extension|media_?type|output)\}\/?$/i;
const versionSegment = /^(v|api[-_]?v?)\{[^}]*\}(\.\{[^}]*\})?$|^\{(api[-_]?)?version\}$/i;

/** The parameter in a path like `/pets.{format}`. */
export function formatParameterOf(path: string): string | undefined {
  return formatSuffix.exec(path)?.[1];
}

/** A trailing slash or `.json` makes no difference to what a path names, nor from edition 2 a format or a version. */
export function segmentsOf(path: string, edition: Edition): Segment[] {
  const bare = (edition >= 2 ? path.replace(formatSuffix, '') : path).replace(/\.json$/, '');
  const texts: string[] = bare.match(/(?:\{[^}]*\}|[^/])+/g) ?? [];
  const afterPrefix = texts.findIndex((text) => !isApiPrefix(text));
  if (edition >= 2 && afterPrefix < texts.length - 1 && versionSegment.test(texts[afterPrefix] ?? ''))
    texts[afterPrefix] = 'v1';
  return texts.flatMap((text): Segment[] => {
    const [, head = text, verb] = /^(\{[^}]*\}|[^:{]+):(.+)$/.exec(text) ?? [];
    return [segmentOf(head), ...(verb === undefined ? [] : [{ kind: 'verb', text: verb } as const])];
  });
}

function segmentOf(text: string): Segment {
  const parameter = /^\{([^{}=]+)\}$/.exec(text)?.[1];
  if (parameter !== undefined) return { kind: 'parameter', text: parameter };
  return { kind: /[{}?#*]/.test(text) ? 'verb' : 'word', text };
}

/** Equal for paths that differ only in what they call their parameters. */
export function templateOf(segments: readonly Segment[]): string {
  return segments
    .map(({ kind, text }) => (kind === 'parameter' ? '/{}' : kind === 'verb' ? `:${text}` : `/${text}`))
    .join('');
}

/** Whether a word is only a prefix of the API's paths, like `api` or `v2`. */
export function isApiPrefix(word: string): boolean {
  return /^(apis?|rest|v?\d+(\.\d+)*([a-z]+\d*)?)$/i.test(word);
}
