import type { Command } from 'commander';
import type { SidecarRequest } from '../sidecar/run-sidecar.js';

export function registerLimiter(program: Command): void {
  program
    .command('limiter')
    .summary("answer a proxy's forward-auth requests from rate_limits")
    .description(
      'Runs only the rate limiter, with no database. A proxy asks it about each request, and gets 200 or the refusal.',
    )
    .argument('[path]', 'the folder that holds service_config.yaml', '.')
    .option('--port <n>', 'the port to listen on; 0 takes a free one (default: 8080)')
    .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
    .option(
      '--refusal-status <n>',
      'refuse with this status, and the true one in X-RateLimit-Status; nginx needs 403',
    )
    .option('--match <request>', 'only print the rules that apply to a request, such as "GET /pets"')
    .action(async (path: string, options: Omit<SidecarRequest, 'path'>) => {
      await (await import('../sidecar/run-sidecar.js')).runSidecar({ ...options, path });
    });
}
