import { readdir, readFile } from 'node:fs/promises';
import { extname, join } from 'node:path';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { FastifyReply, FastifyRequest } from 'fastify';
import { packageRoot } from '../../support/package-root.js';
import { Problem } from '../../support/problem.js';

export const builtFolder = join(packageRoot, 'dist/console');

const types: Record<string, string> = {
  '.js': 'text/javascript',
  '.css': 'text/css',
  '.svg': 'image/svg+xml',
};

/** The built files. Each has its digest in its name, so a browser may keep it for good. */
export class Assets {
  private names?: Promise<string[]>;
  private readonly compressed = new Map<string, Promise<Buffer>>();

  readonly send = async (request: FastifyRequest, reply: FastifyReply): Promise<FastifyReply> => {
    const { name } = request.params as { name: string };
    const folder = join(builtFolder, 'assets');
    if (!(await (this.names ??= readdir(folder))).includes(name))
      throw new Problem('not-found', 'This release of the console has no such file. Load the page again.');
    reply.headers({
      'content-type': `${types[extname(name)]}; charset=utf-8`,
      'cache-control': 'public, max-age=31536000, immutable',
      'x-content-type-options': 'nosniff',
      vary: 'accept-encoding',
    });
    const read = (): Promise<Buffer> => readFile(join(folder, name));
    if (!/\bgzip\b(?!;\s*q=0(?!\.0*[1-9]))/.test(request.headers['accept-encoding'] ?? ''))
      return reply.send(await read());
    if (!this.compressed.has(name))
      this.compressed.set(
        name,
        read().then((bytes) => promisify(gzip)(bytes)),
      );
    return reply.header('content-encoding', 'gzip').send(await this.compressed.get(name));
  };
}
