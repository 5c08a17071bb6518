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
  private readonly notes = new Set<string>();
  private readonly faults = new Map<Fault, string[]>();

  /** Something that was put right or passed over, at no cost to any operation. */
  note(problem: string, place: SourceLocation, fix: string): void {
    this.notes.add(sentence(problem, place, fix));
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
      const further = operations.length - namedMax;
      const named = `${operations.slice(0, namedMax).join(', ')}${further > 0 ? ` and ${further} more` : ''}`;
      const verb = operations.length === 1 ? 'is' : 'are';
      return sentence(`${named} ${verb} left out. ${parts.problem}`, parts.place, parts.fix);
    });
  }

  get warnings(): string[] {
    const harmless = [...this.faults]
      .filter(([, operations]) => operations.length === 0)
      .map(([{ parts }]) => sentence(`${parts.problem} That part is ignored.`, parts.place, parts.fix));
    return [...new Set([...this.losses, ...this.notes, ...harmless])];
  }

  private costly(): [Fault, string[]][] {
    return [...this.faults]
      .filter(([, operations]) => operations.length > 0)
      .sort(([, one], [, other]) => other.length - one.length);
  }
}

function sentence(problem: string, place: SourceLocation | undefined, fix = ''): string {
  const where = place ? ` In ${describePlace({ ...place, at: undefined })}.` : '';
  return `${problem}${where} Fix: ${fix}${fix.endsWith('?') ? '' : '.'}`;
}
