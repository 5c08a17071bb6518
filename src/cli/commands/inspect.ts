import { loadBlueprint } from '../../app/blueprint.js';
import { latestEdition } from '../../document/model/model.js';
import { inspectionText } from '../report/inspection-text.js';
import { inspectService } from '../report/inspection.js';

interface InspectOptions {
  json?: true;
  why?: true;
  basePath?: string;
  edition?: string;
  overlay?: string[];
  allowRemoteRefs?: true;
}

export async function inspect(path: string, options: InspectOptions): Promise<void> {
  const { json, why, basePath, edition, overlay, allowRemoteRefs } = options;
  const flags = { base_path: basePath, edition, overlay, allow_remote_refs: allowRemoteRefs };
  const inspection = inspectService(await loadBlueprint({ path, flags, bareEdition: () => latestEdition }));
  console.log(json ? JSON.stringify(inspection, null, 2) : inspectionText(inspection, { why }));
}
