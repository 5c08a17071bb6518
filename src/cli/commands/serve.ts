import { installedCommand } from '../serve/installed-command.js';

interface ServeOptions {
  port?: string;
  host?: string;
  dataDir?: string;
  basePath?: string;
  edition?: string;
  overlay?: string[];
  mock?: true;
  allowRemoteRefs?: true;
  watch?: true;
  generate?: true;
}

export async function serve(path: string, options: ServeOptions): Promise<void> {
  const installed = installedCommand(path);
  if (installed) return void (await import(installed));
  const flags = {
    app_port: options.port,
    app_host: options.host,
    data_dir: options.dataDir,
    base_path: options.basePath,
    edition: options.edition,
    overlay: options.overlay,
    mock: options.mock,
    allow_remote_refs: options.allowRemoteRefs,
  };
  const request = { path, flags, generate: options.generate ?? false };
  if (options.watch) await (await import('../serve/watch-service.js')).watchService(request);
  else await (await import('../serve/run-service.js')).runService(request);
}
