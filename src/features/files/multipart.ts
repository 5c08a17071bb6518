import type { Settings } from '../../config/settings.js';
import { attempt } from '../../support/attempt.js';
import { Problem } from '../../support/problem.js';

/** What to do with the parts of a form. Each call is awaited, and no more of the body is read meanwhile. */
export interface PartHandler {
  isFile(name: string): boolean;
  field(name: string, value: string): void;
  file(name: string, fileName: string | undefined): Promise<FileSink>;
}

export interface FileSink {
  write(chunk: Buffer): Promise<void>;
  end(): Promise<void>;
}

/** What the parser may hold of a file before it passes that on. */
const bufferedBytes = 262_144;

/** Reads a multipart form as it arrives. It resolves only if the form was whole. */
export async function readMultipart(
  chunks: AsyncIterable<Buffer>,
  { contentType, settings }: { contentType: string; settings: Settings },
  handler: PartHandler,
): Promise<void> {
  const { Busboy } = await import('@fastify/busboy');
  const bytesMax = settings.body_bytes_max;
  const tooLarge = (): Problem =>
    new Problem(
      'too-large',
      `Without its files, the body is larger than ${bytesMax} bytes (body_bytes_max).`,
    );
  const malformed = (): Problem => Problem.field('body', 'is not a valid form, or is incomplete');
  const parser = attempt(
    () =>
      new Busboy({
        headers: { 'content-type': contentType },
        preservePath: true,
        limits: { fieldSize: bytesMax },
        isPartAFile: (name = '', type, fileName) =>
          fileName !== undefined || (handler.isFile(name) && type !== 'text/plain'),
      }),
  );
  if (!parser) throw Problem.field('Content-Type', 'names no boundary that a form can have');

  // The parser reports parts as events, which may not wait. So they queue, and the queue is emptied after each chunk.
  const steps: (() => unknown)[] = [];
  let otherBytes = 0;
  let fail: (() => void) | undefined;
  const refuse = (problem: () => Problem): void => {
    steps.push(() => Promise.reject(problem()));
    fail?.();
  };
  parser.on('error', () => refuse(malformed));
  parser.on('field', (name = '', value, _, isCut) =>
    isCut ? refuse(tooLarge) : steps.push(() => handler.field(name, value)),
  );
  parser.on('file', (name = '', stream, fileName: string | undefined) => {
    let sink: FileSink;
    steps.push(async () => (sink = await handler.file(name, fileName && unescaped(fileName))));
    stream.on('error', () => refuse(malformed)).on('end', () => steps.push(() => sink.end()));
    stream.on('data', (chunk: Buffer) => {
      otherBytes -= chunk.length;
      steps.push(() => sink.write(chunk));
    });
  });
  const runSteps = async (): Promise<void> => {
    for (let step; (step = steps.shift());) await step();
  };
  const feed = async (give: (done: () => void) => unknown): Promise<void> => {
    await runSteps();
    await new Promise<void>((resolve) => give((fail = () => resolve())));
    await runSteps();
  };

  for await (const chunk of chunks) {
    otherBytes += chunk.length;
    await feed((done) => parser.write(chunk, done));
    if (otherBytes > bytesMax + bufferedBytes) throw tooLarge();
  }
  await feed((done) => parser.on('finish', done).end());
  if (otherBytes > bytesMax) throw tooLarge();
}

/** Browsers write these three characters of a file's name so, and a percent sign as it is. */
function unescaped(fileName: string): string {
  return fileName.replace(/%(22|0A|0D)/g, (escape) => decodeURIComponent(escape));
}
