// Finds documents, with the credits that their folder gives them.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';

/**
 * Each path is an entry file, or a folder whose README.md has a table with the columns "Entry file", "From" and
 * "Licence". A document is `{ name, file }`, with its `source` and `licence` if such a table has it.
 */
export function documentsAt(paths) {
  return paths.flatMap((given) => {
    const path = resolve(given);
    if (statSync(path).isDirectory()) {
      const listed = listedIn(path);
      if (listed.length === 0) throw new Error(`${given} has no README.md with a table of entry files.`);
      return listed;
    }
    const listed = foldersAbove(path).flatMap(listedIn);
    return listed.find(({ file }) => file === path) ?? { name: relative('.', path), file: path };
  });
}

function foldersAbove(path) {
  return dirname(path) === path ? [] : [dirname(path), ...foldersAbove(dirname(path))];
}

function listedIn(folder) {
  const readme = join(folder, 'README.md');
  const lines = existsSync(readme) ? readFileSync(readme, 'utf8').split('\n') : [];
  const rows = lines.map((line) => line.split('|').map((cell) => cell.replaceAll('`', '').trim()));
  const start = rows.findIndex((cells) => cells.includes('Entry file'));
  const documents = [];
  for (const cells of start < 0 ? [] : rows.slice(start + 2)) {
    const cell = (title) => cells[rows[start].indexOf(title)];
    const entry = cell('Entry file');
    if (!entry) break;
    documents.push({
      name: entry.includes('/') ? entry.split('/')[0] : basename(entry),
      file: join(folder, entry),
      source: cell('From'),
      commit: cell('Commit'),
      licence: cell('Licence'),
    });
  }
  return documents;
}
