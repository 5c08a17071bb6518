import type { Command } from 'commander';

interface InspectOptions {
  json?: true;
  why?: true;
  basePath?: string;
  allowRemoteRefs?: true;
}

export function registerInspect(program: Command): void {
  program
    .command('inspect')
    .summary('show what is inferred from a document')
    .description(
      'Shows the tables and routes that a document becomes, who may call them, and what needs a handler. Needs no database.',
    )
    .argument('[path]', 'an OpenAPI file or a service folder', '.')
    .option('--json', 'print JSON')
    .option('--why', 'name the inference rule behind each decision')
    .option('--base-path <path>', "where to mount the document's routes")
    .option('--allow-remote-refs', 'follow a $ref to a URL')
    .action(async (path: string, { json, why, basePath, allowRemoteRefs }: InspectOptions) => {
      const { loadBlueprint } = await import('../../app/blueprint.js');
      const { inspectService } = await import('../report/inspection.js');
      const { inspectionText } = await import('../report/inspection-text.js');
      const flags = { base_path: basePath, allow_remote_refs: allowRemoteRefs };
      const inspection = inspectService(await loadBlueprint({ path, flags }));
      console.log(json ? JSON.stringify(inspection, null, 2) : inspectionText(inspection, { why }));
    });
}
