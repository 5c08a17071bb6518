export interface Segment {
  /** `verb` is what follows a colon, or anything else that is neither one word nor one parameter. */
  kind: 'word' | 'parameter' | 'verb';
  /** The word, or the parameter's name. */
  text: string;
}

/** A trailing slash or `.json` makes no difference to what a path names. */
export function segmentsOf(path: string): Segment[] {
  const texts = path.replace(/\.json$/, '').match(/(?:\{[^}]*\}|[^/])+/g) ?? [];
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
