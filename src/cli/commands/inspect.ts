import { statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { loadDraft, type Blueprint } from '../../app/blueprint.js';
import { findOverlay } from '../../config/layout.js';
import { latestEdition } from '../../document/model/model.js';
import { attempt } from '../../support/attempt.js';
import type { Commands } from '../report/decisions.js';
import { inspectionText } from '../report/inspection-text.js';
import { inspectService } from '../report/inspection.js';
import { displayPath, shellWord } from '../report/text.js';

interface InspectOptions {
  json?: true;
  why?: true;
  suggest?: true;
  basePath?: string;
  edition?: string;
  overlay?: string[];
  allowRemoteRefs?: true;
}

export async function inspect(path: string, options: InspectOptions): Promise<void> {
  const { json, why, suggest, basePath, edition, overlay, allowRemoteRefs } = options;
  const flags = { base_path: basePath, edition, overlay, allow_remote_refs: allowRemoteRefs };
  // With `--suggest > overlay.yaml`, the shell has made that file, still empty.
  const isOutput = (file: string): boolean => !!suggest && attempt(() => statSync(file).size) === 0;
  const draft = await loadDraft({ path, flags, bareEdition: () => latestEdition }, isOutput);
  if (suggest)
    return console.log(await (await import('../suggest/suggested-overlay.js')).suggestedOverlay(draft));
  const inspection = inspectService(draft.blueprint);
  if (json) return console.log(JSON.stringify(inspection, null, 2));
  console.log(inspectionText(inspection, commandsFor(path, options, draft.blueprint), why));
}

function commandsFor(path: string, options: InspectOptions, { layout, overlays }: Blueprint): Commands {
  const { edition, overlay = [], allowRemoteRefs } = options;
  const service = [
    path,
    ...(edition ? ['--edition', edition] : []),
    ...overlay.flatMap((file) => ['--overlay', file]),
    ...(allowRemoteRefs ? ['--allow-remote-refs'] : []),
  ]
    .map(shellWord)
    .join(' ');
  // A line to copy must not overwrite an overlay that exists.
  const isFree = overlays.length === 0 && attempt(() => findOverlay(layout) === undefined);
  const save = isFree ? ` > ${shellWord(displayPath(join(dirname(layout.document), 'overlay.yaml')))}` : '';
  return {
    suggest: `crudwright inspect ${service} --suggest${save}`,
    mock: `crudwright serve ${service} --mock`,
  };
}
