import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Other people's documents, which tests read in place and which are no part of this repository. */
export const publicFolder =
  process.env.PUBLIC_DOCUMENTS_DIR ?? fileURLToPath(new URL('../../../shared/openapi', import.meta.url));

const entryFiles = {
  petstore: 'petstore.yaml',
  'petstore-expanded': 'petstore-expanded.yaml',
  'petstore-separate': 'spec/swagger.json',
  'swagger-petstore': 'openapi.yaml',
  realworld: 'openapi.yml',
  museum: 'openapi.yaml',
  petclinic: 'openapi.yml',
  'azure-todo': 'openapi.yaml',
};

/** The path of each document's entry file, by name. */
export const publicDocuments = Object.fromEntries(
  Object.entries(entryFiles).map(([name, file]) => [name, join(publicFolder, name, file)]),
);

/** For the `skip` option of a test: the reason when the documents are absent, else false. */
export const withoutPublicDocuments =
  !existsSync(publicFolder) && `no public OpenAPI documents in ${publicFolder}; set PUBLIC_DOCUMENTS_DIR`;

/** The documents of real products. Its README.md lists them. */
export const corpusFolder = process.env.CORPUS_DIR ?? join(publicFolder, '..', 'corpus');

export const withoutCorpus =
  !existsSync(corpusFolder) && `no documents of real products in ${corpusFolder}; set CORPUS_DIR`;
