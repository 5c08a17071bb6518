import { variableOf } from '../../config/settings-schema.js';
import { updateCode } from '../generate/update-service.js';

export async function generate(path: string, { overlay }: { overlay?: string[] }): Promise<void> {
  if (overlay) process.env[variableOf('overlay')] = JSON.stringify(overlay);
  await updateCode(path);
}
