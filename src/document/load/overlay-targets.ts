import { exec, type JsonValue, type Path } from 'jsonpath-rfc9535';
import { attempt } from '../../support/attempt.js';
import { nearest } from '../../support/nearest.js';
import { asJson } from '../model/json.js';
import { childNode, errorAt, refOf, type SourceNode } from './sources.js';

export interface Match {
  node: SourceNode;
  /** Absent for the root. */
  parent?: SourceNode;
  name: string;
}

const lastStep = /(?:\.([^.[\]]+)|\[(?:'([^']*)'|"([^"]*)"|[^\]]*)\])$/;

/** The values that the JSONPath in `expression` selects, each once. None is an error. */
export function select(root: SourceNode, expression: SourceNode): Match[] {
  const text = expression.value;
  const matches = typeof text === 'string' ? attempt(() => matchesOf(root, text)) : undefined;
  const subject = `The overlay's ${expression.path.at(-1) ?? ''} ${JSON.stringify(text ?? '')}`;
  if (!matches) {
    const fix = `start it with $, and put names with "/" or "-" in brackets, as in $.paths['/pets'].get`;
    throw errorAt(expression, `${subject} is not a JSONPath (RFC 9535).`, fix);
  }
  if (matches.length === 0)
    throw errorAt(expression, `${subject} matches nothing.`, adviceFor(root, String(text)));
  return matches;
}

function matchesOf(root: SourceNode, expression: string): Match[] {
  const paths = new Map<string, Path>();
  exec(root.value as JsonValue, expression, (_, path) => void paths.set(JSON.stringify(path), path));
  return [...paths.values()].map((path) =>
    path
      .map(unescaped)
      .reduce<Match>(({ node }, name) => ({ parent: node, name, node: childNode(node, name) }), {
        node: root,
        name: '',
      }),
  );
}

/** The library gives names as a normalized path has them, which escapes as JSON does but for the quotes. */
function unescaped(step: string | number): string {
  const json = String(step).replace(/\\.|"/g, (part) => (part === "\\'" ? "'" : part === '"' ? '\\"' : part));
  return JSON.parse(`"${json}"`) as string;
}

/** Says where a path that matches nothing leaves the document. */
function adviceFor(root: SourceNode, expression: string): string {
  const step = lastStep.exec(expression);
  if (!step) return 'correct it, or remove the action';
  const before = expression.slice(0, step.index);
  const [match] = attempt(() => matchesOf(root, before)) ?? [];
  if (!match) return adviceFor(root, before);
  const ref = refOf(match.node);
  if (ref !== undefined) return `${before} is a $ref, so target what it points at, ${ref}`;
  const name = step[1] ?? step[2] ?? step[3];
  const members = Object.keys(asJson(match.node.value));
  if (name === 'components' && members.includes('definitions'))
    return 'Swagger 2.0 has its schemas under $.definitions';
  const meant = name === undefined ? undefined : nearest(name, members);
  return meant
    ? `${before} has no "${name}"; did you mean "${meant}"?`
    : `nothing in ${before} fits ${step[0]}`;
}
