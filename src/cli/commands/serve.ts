import type { Command } from 'commander';
import { installedCommand } from '../serve/installed-command.js';
import type { ServeRequest } from '../serve/run-service.js';

interface ServeOptions {
  port?: string;
  host?: string;
  dataDir?: string;
  basePath?: string;
  edition?: string;
  allowRemoteRefs?: true;
  watch?: true;
  generate?: true;
}

export function registerServe(program: Command): void {
  program
    .command('serve')
    .summary('serve an OpenAPI file or a service folder')
    .description(
      'Serves an OpenAPI file as it stands, or a service folder. Reads the rbac.yaml and service_config.yaml beside the file or in the folder.',
    )
    .argument('[path]', 'an OpenAPI file or a service folder', '.')
    .option('--port <n>', 'the port to listen on; 0 takes a free one (default: 8080)')
    .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
    .option(
      '--data-dir <dir>',
      'where the embedded database and generated secrets live (default: .crudwright)',
    )
    .option(
      '--base-path <path>',
      "where to mount the document's routes (default: the path of its first server)",
    )
    .option('--edition <n>', 'which defaults and inference rules apply: 1 or 2 (default: 1)')
    .option('--allow-remote-refs', 'follow a $ref to a URL')
    .option('--watch', 'restart whenever the document, policy, settings or code change')
    .option(
      '--generate',
      'in a service folder, first update generated code and write a migration if one is due',
    )
    .action(async (path: string, options: ServeOptions) => {
      const installed = installedCommand(path);
      if (installed) return void (await import(installed));
      const request: ServeRequest = {
        path,
        generate: options.generate ?? false,
        flags: {
          app_port: options.port,
          app_host: options.host,
          data_dir: options.dataDir,
          base_path: options.basePath,
          edition: options.edition,
          allow_remote_refs: options.allowRemoteRefs,
        },
      };
      if (options.watch) await (await import('../serve/watch-service.js')).watchService(request);
      else await (await import('../serve/run-service.js')).runService(request);
    });
}
