#!/usr/bin/env node
import { Command } from 'commander';
import { exitWithError } from './common/exit-with-error.js';
import { ownManifest } from './common/own-manifest.js';

type Register = (program: Command) => void;

/** Only the command that is asked for is loaded, so that none waits for the libraries of another. */
const commands: Record<string, () => Promise<Register>> = {
  serve: async () => (await import('./commands/serve.js')).registerServe,
  new: async () => (await import('./commands/new.js')).registerNew,
  inspect: async () => (await import('./commands/inspect.js')).registerInspect,
  generate: async () => (await import('./commands/generate.js')).registerGenerate,
  migrate: async () => (await import('./commands/migrate.js')).registerMigrate,
  explain: async () => (await import('./commands/explain.js')).registerExplain,
  admin: async () => (await import('./commands/admin.js')).registerAdmin,
  limiter: async () => (await import('./commands/limiter.js')).registerLimiter,
};

async function main(): Promise<void> {
  const { version, description } = ownManifest();
  const program = new Command('crudwright')
    .description(description)
    .version(version)
    .showHelpAfterError('  fix: add --help to see what the command takes');

  const all = Object.entries(commands);
  const asked = all.filter(([name]) => name === process.argv[2]);
  for (const [, load] of asked.length > 0 ? asked : all) (await load())(program);
  await program.parseAsync();
}

// A reader such as `head` may close the pipe early, which is not an error.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

await main().catch(exitWithError);
