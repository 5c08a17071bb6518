import type { HttpServer } from '../../http/create-app.js';
import type { Feature } from '../feature.js';
import { CsvExport, type ExportDeps } from './export.js';
import { CsvImport, type ImportDeps } from './import.js';

/** Lists that give CSV, and creates that take it. */
export default function createCsv(deps: ExportDeps & ImportDeps): Feature {
  const routes = ({ pipeline }: HttpServer): void => {
    pipeline.intercept(new CsvExport(deps));
    pipeline.intercept(new CsvImport(deps, pipeline));
  };
  return deps.settings.csv_enable ? { routes } : {};
}
