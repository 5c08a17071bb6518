import { describePlace, SetupError, type SourceLocation } from '../../support/setup-error.js';

/** A part of a document that cannot be read. It costs the operations that need that part, and no others. */
export class Fault extends SetupError {
  /** `isFatal`: it stops the start if any operation needs the part. */
  constructor(
    problem: string,
    place: SourceLocation,
    fix: string,
    readonly isFatal = false,
  ) {
    super(problem, { place, fix });
  }
}

/** Fewer operations than this, beside more that are lost, are not the service that the document describes. */
const worthServing = 10;

const namedMax = 5;

/** What was odd about a document, and what that has cost. */
export class Findings {
  private readonly notes = new Map<string, { problem: string; fix: string; places: SourceLocation[] }>();
  private readonly faults = new Map<Fault, string[]>();

  /** Something that was put right or passed over, at no cost to any operation. */
  note(problem: string, place: SourceLocation, fix: string): void {
    // One habit of a generator may be in hundreds of places.
    const { places = [] } = this.notes.get(problem) ?? {};
    this.notes.set(problem, { problem, fix, places: [...places, place] });
  }

  /** `operation` is the method and path of one that is left out for it. */
  fault(fault: Fault, operation?: string): void {
    const operations = this.faults.get(fault) ?? [];
    this.faults.set(fault, operation === undefined ? operations : [...operations, operation]);
  }

  get leftOut(): string[] {
    return [...this.faults.values()].flat();
  }

  /** Throws the costliest fault if the document as a whole is at fault. */
  requireEnough(served: number): void {
    const costly = this.costly();
    const isRuined = this.leftOut.length > served && served < worthServing;
    const [fault] = costly.find(([{ isFatal }]) => isFatal) ?? (isRuined ? costly[0] : undefined) ?? [];
    if (fault) throw fault;
  }

  /** One for each fault that has cost an operation, the costliest first. */
  get losses(): string[] {
    return this.costly().map(([{ parts }, operations]) => {
      const verb = operations.length === 1 ? 'is' : 'are';
      return sentence(`${abridged(operations)} ${verb} left out. ${parts.problem}`, parts.place, parts.fix);
    });
  }

  get warnings(): string[] {
    const harmless = [...this.faults]
      .filter(([, operations]) => operations.length === 0)
      .map(([{ parts }]) => sentence(`${parts.problem} That part is ignored.`, parts.place, parts.fix));
    const notes = [...this.notes.values()].map(({ problem, places, fix }) => sentence(problem, places, fix));
    return [...new Set([...this.losses, ...notes, ...harmless])];
  }

  private costly(): [Fault, string[]][] {
    return [...this.faults]
      .filter(([, operations]) => operations.length > 0)
      .sort(([, one], [, other]) => other.length - one.length);
  }
}

function abridged(names: readonly string[]): string {
  const further = names.length - namedMax;
  return `${names.slice(0, namedMax).join(', ')}${further > 0 ? ` and ${further} more` : ''}`;
}

function sentence(problem: string, at: SourceLocation | SourceLocation[] = [], fix = ''): string {
  const places = new Set([at].flat().map(({ file, line }) => describePlace({ file, line })));
  const where = places.size > 0 ? ` In ${abridged([...places])}.` : '';
  return `${problem}${where} Fix: ${fix}${fix.endsWith('?') ? '' : '.'}`;
}
