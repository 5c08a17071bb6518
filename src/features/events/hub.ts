import type { Resource } from '../../document/model/model.js';
import { overloaded } from '../../http/buffer-budget.js';
import { BackgroundLoop } from '../../support/background-loop.js';
import { groupBy } from '../../support/group-by.js';
import { stringifyJson } from '../../support/json.js';
import { memoize } from '../../support/memoize.js';
import { Problem } from '../../support/problem.js';
import type { Callers } from '../auth/callers.js';
import type { Change } from '../changes/change.js';
import type { Changes } from '../changes/changes.js';
import type { Needs } from '../feature.js';
import { EventStream, type StreamOptions } from './event-stream.js';

export type HubDeps = Needs<'settings' | 'log' | 'release'> & { changes: Changes; callers: Callers };

const heartbeatMs = 15_000;
const watchMs = 1000;

/** Sends entries to this instance's streams. Those at the same place in the log share each read. */
export class EventHub {
  private readonly streams = new Set<EventStream>();
  private readonly counts = new Map<string, number>();
  private readonly loop: BackgroundLoop;
  private lastHeartbeat = performance.now();
  private isClosed = false;

  constructor(private readonly deps: HubDeps) {
    this.loop = new BackgroundLoop(() => this.step(), deps.log, 'Events cannot be sent');
    deps.changes.log.followers.add(this);
  }

  get isWaiting(): boolean {
    return this.streams.size > 0;
  }

  readonly wake = (): void => this.loop.wake();

  start(): void {
    this.loop.start();
  }

  /** It counts against the caps until its connection closes. */
  add(options: StreamOptions): EventStream {
    const { event_streams_max, caller_streams_max } = this.deps.settings;
    const { client, socket } = options;
    const count = this.counts.get(client) ?? 0;
    if (this.isClosed || socket.destroyed) throw overloaded('This instance is shutting down.');
    if (count >= caller_streams_max)
      throw new Problem('too-many', `You have ${count} event streams open (caller_streams_max).`, {
        headers: { 'retry-after': '1' },
      });
    if (this.streams.size >= event_streams_max)
      throw overloaded('Too many event streams are open (event_streams_max).');
    const stream = new EventStream(options);
    this.counts.set(client, count + 1);
    if (this.streams.add(stream).size === 1) this.deps.changes.log.loop.wake();
    socket.once('close', () => this.remove(stream));
    return stream;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    for (const stream of this.streams) this.end(stream);
    await this.loop.close();
  }

  private async step(): Promise<number> {
    const { changes, settings } = this.deps;
    const { head, pruned } = changes.log;
    for (const stream of this.streams)
      if (stream.position < pruned || stream.blockedFor > settings.request_timeout * 1000) this.end(stream);
    const ready = [...this.streams].filter(({ isReady }) => isReady);
    if (performance.now() - this.lastHeartbeat > heartbeatMs) {
      this.lastHeartbeat = performance.now();
      for (const stream of ready) stream.sendPosition();
      await this.stillAllowed(ready);
    }
    const behind = groupBy(
      ready.filter(({ position }) => position < head),
      ({ position }) => position,
    );
    for (const [position, streams] of behind) await this.advance(streams, position, head);
    return behind.size > 0 ? 0 : watchMs;
  }

  /** While a store is away this throws, and the streams wait. */
  private async advance(streams: readonly EventStream[], position: number, head: number): Promise<void> {
    const { log, reader } = this.deps.changes;
    const followed = new Set(streams.flatMap(({ resources }) => resources));
    const { entries, end } = await log.stretchAfter(position, followed, head);
    const changed = new Set(entries.map(({ resource }) => resource));
    const concerned = streams.filter(({ resources }) => resources.some((one) => changed.has(one)));
    // Their clients resume, perhaps at another instance.
    const onFailure = (resource: Resource): void => {
      for (const stream of concerned) if (stream.resources.includes(resource)) this.end(stream);
    };
    const seen = await reader.read(await this.stillAllowed(concerned), entries, { onFailure });
    const chunkOf = sharedChunks();
    for (const [stream, changes] of seen) if (changes.length > 0) stream.write(chunkOf(changes));
    for (const stream of streams) stream.position = end;
  }

  /** Ends the streams whose session, key or rights have ended, and gives the others their caller as that is now. */
  private async stillAllowed(streams: readonly EventStream[]): Promise<EventStream[]> {
    const { callers, changes, release } = this.deps;
    const byCaller = groupBy(streams, ({ options }) => JSON.stringify(options.reference));
    const checks = [...byCaller.values()].map(async (alike) => {
      const { reference, caller: known } = (alike[0] as EventStream).options;
      const caller = reference ? await callers.current(reference) : known;
      for (const stream of alike) {
        if (
          caller &&
          stream.resources.every((one) => !release.isOutdated(one) && changes.reader.allows(caller, one))
        )
          stream.caller = caller;
        else this.end(stream);
      }
    });
    await Promise.all(checks);
    return streams.filter((stream) => this.streams.has(stream));
  }

  private end(stream: EventStream): void {
    if (this.remove(stream)) stream.end();
  }

  private remove(stream: EventStream): boolean {
    if (!this.streams.delete(stream)) return false;
    const { client } = stream.options;
    const count = (this.counts.get(client) ?? 0) - 1;
    if (count > 0) this.counts.set(client, count);
    else this.counts.delete(client);
    return true;
  }
}

/** Streams that get the same events share their bytes. */
function sharedChunks(): (changes: readonly Change[]) => Buffer {
  const events: string[] = [];
  const numberOf = memoize(
    (change: Change) => events.push(`id: ${change.id}\ndata: ${stringifyJson(change)}\n\n`) - 1,
  );
  const chunks = new Map<string, Buffer>();
  return (changes) => {
    const numbers = changes.map(numberOf);
    const key = numbers.join();
    const chunk = chunks.get(key) ?? Buffer.from(numbers.map((number) => events[number]).join(''));
    chunks.set(key, chunk);
    return chunk;
  };
}
