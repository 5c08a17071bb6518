#!/usr/bin/env node
import { exitWithError } from './common/exit-with-error.js';
import { program } from './program.js';

// A reader such as `head` may close the pipe early, which is not an error.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

await program.parseAsync().catch(exitWithError);
