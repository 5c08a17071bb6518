import { buffer } from 'node:stream/consumers';
import type { Settings } from '../../config/settings.js';
import { Semaphore } from '../../database/semaphore.js';
import { overloaded } from '../../http/buffer-budget.js';
import { Problem } from '../../support/problem.js';
import { openBytes } from './bytes.js';
import type { StoredFile } from './files.js';
import { failStore, keyOf, type FileStore } from './stores/file-store.js';
import { Incoming } from './stores/incoming.js';

/** By a picture's type: the decoder that sharp must choose for it, and the format of the result. SVG is never parsed. */
const formats = new Map<string, [decoder: string, result: 'jpeg' | 'png' | 'webp']>([
  ['image/jpeg', ['jpeg', 'jpeg']],
  ['image/png', ['png', 'png']],
  ['image/apng', ['png', 'png']],
  ['image/gif', ['gif', 'png']],
  ['image/tiff', ['tiff', 'png']],
  ['image/webp', ['webp', 'webp']],
  ['image/avif', ['heif', 'webp']],
]);

/** The most that WebP holds. */
const heightMax = 16_383;

/** Scales pictures when they are first asked for, and keeps the results in the store. */
export class Pictures {
  /** Each takes one of Node's four worker threads, which files and password hashes need too. */
  private readonly turns = new Semaphore(2, undefined, {
    max: 500,
    refusal: () => overloaded('Too many pictures are waiting to be scaled.'),
  });
  private readonly scaling = new Map<string, Promise<Buffer>>();

  constructor(private readonly deps: { settings: Settings; fileStore: FileStore }) {}

  /** The type of the scaled picture. It throws if there can be none. */
  typeOf({ mime_type: type }: StoredFile, width: number): string {
    const widths = this.deps.settings.picture_widths;
    if (!widths.includes(width))
      throw Problem.field('width', `must be one of ${widths.join(', ')} (picture_widths)`);
    const format = formats.get(type);
    if (!format)
      throw Problem.field(
        'width',
        `needs a JPEG, PNG, GIF, TIFF, WebP or AVIF picture, and this file is ${type}`,
      );
    return `image/${format[1]}`;
  }

  async scaled(file: StoredFile, width: number): Promise<Buffer> {
    const key = keyOf(file.id, width);
    const kept = await this.deps.fileStore.read(key);
    if (kept) return buffer(kept.body).catch(failStore);
    const scaling =
      this.scaling.get(key) ??
      this.turns.run(() => this.scaleAndKeep(file, width)).finally(() => this.scaling.delete(key));
    this.scaling.set(key, scaling);
    return scaling;
  }

  private async scaleAndKeep(file: StoredFile, width: number): Promise<Buffer> {
    const bytes = await this.scale(file, width);
    const incoming = await Incoming.open(this.deps.fileStore).catch(() => undefined);
    // A full store is no reason to withhold the picture.
    await incoming
      ?.write(bytes)
      .then(() => incoming.publish(keyOf(file.id, width)))
      .catch(() => undefined);
    await incoming?.close();
    return bytes;
  }

  /** The result has no metadata, and so no location. */
  private async scale(file: StoredFile, width: number): Promise<Buffer> {
    const { settings, fileStore } = this.deps;
    const { default: sharp } = await import('sharp').catch((cause: unknown) => {
      throw new Problem('not-implemented', 'Scaling a picture needs the package sharp: npm install sharp', {
        cause,
      });
    });
    const [decoder, result = 'png'] = formats.get(file.mime_type) ?? [];
    const unreadable = (cause?: unknown): never => {
      throw new Problem(
        'bad-input',
        'The picture cannot be scaled: it is damaged, or takes too long to decode.',
        { cause },
      );
    };
    const original = await buffer(await openBytes(fileStore, file)).catch(failStore);
    const picture = sharp(original, { limitInputPixels: false, failOn: 'error' });
    // This reads only the header.
    const header = await picture.metadata().catch(unreadable);
    if (header.format !== decoder) unreadable();
    requirePixels(settings, header);
    return picture
      .autoOrient()
      .resize({ width, height: heightMax, fit: 'inside', withoutEnlargement: true })
      .timeout({ seconds: Math.min(3600, Math.ceil(settings.request_timeout)) })
      .toFormat(result)
      .toBuffer()
      .catch(unreadable);
  }
}

export function requirePixels(
  settings: Settings,
  { width = 0, height = 0 }: Pick<StoredFile, 'width' | 'height'>,
): void {
  if (width * height <= settings.picture_pixels_max && Math.max(width, height) < 2 ** 31) return;
  const detail = `The picture has ${width} × ${height} pixels, which is over ${settings.picture_pixels_max} (picture_pixels_max).`;
  throw new Problem('too-large', detail);
}
