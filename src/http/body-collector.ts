import type { Readable } from 'node:stream';
import type { FastifyRequest } from 'fastify';
import { addressKey } from '../limiter/core/address-key.js';
import { Problem } from '../support/problem.js';
import { smallBytes, type BufferBudget } from './buffer-budget.js';
import { onInflate } from './input/content-encoding.js';

/** Buffers request bodies. A large one counts against the buffer budget until its response is sent. */
export class BodyCollector {
  private readonly held = new WeakMap<FastifyRequest, { client: string; bytes: number }>();

  constructor(
    private readonly buffers: BufferBudget,
    private readonly bytesMax: number,
  ) {}

  collect(
    request: FastifyRequest,
    payload: Readable,
    done: (error: Error | null, body?: Buffer) => void,
  ): void {
    if (Number(request.headers['content-length']) > this.bytesMax) return done(this.tooLarge());
    if (request.headers['content-encoding'])
      onInflate(request, (size) => (size > smallBytes ? this.reserve(request, size) : undefined));
    let chunks: Buffer[] = [];
    let size = 0;
    const end = (error?: Error): void => {
      payload.off('data', add).off('end', end).off('error', end);
      const body = error ? undefined : Buffer.concat(chunks, size);
      chunks = [];
      done(error ?? null, body);
    };
    const add = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      const refusal =
        size > this.bytesMax ? this.tooLarge() : size > smallBytes && this.reserve(request, size);
      if (refusal) end(refusal);
    };
    payload.on('data', add).on('end', end).on('error', end).resume();
  }

  release(request: FastifyRequest): void {
    const held = this.held.get(request);
    if (!held) return;
    this.held.delete(request);
    this.buffers.add(held.client, -held.bytes);
  }

  private reserve(request: FastifyRequest, size: number): Problem | undefined {
    const client = this.held.get(request)?.client ?? addressKey(request.ip ?? '');
    // Released first, so that a single body of any allowed size is accepted.
    this.release(request);
    const refusal = this.buffers.refusal(client);
    if (refusal) return refusal;
    this.buffers.add(client, size);
    this.held.set(request, { client, bytes: size });
    return undefined;
  }

  private tooLarge(): Problem {
    return new Problem('too-large', `The body is larger than ${this.bytesMax} bytes (body_bytes_max).`);
  }
}
