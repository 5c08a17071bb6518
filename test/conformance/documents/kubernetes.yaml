# In the style of Kubernetes: the key is metadata.name, and namespaces are not in the document.
openapi: 3.0.0
info: { title: Backups, version: v1alpha1 }
x-shared:
  - &namespace { name: namespace, in: path, required: true, schema: { type: string, uniqueItems: true } }
  - &name { name: name, in: path, required: true, schema: { type: string, uniqueItems: true } }
  - &body
    content: { '*/*': { schema: { $ref: '#/components/schemas/io.example.v1alpha1.Backup' } } }
  - &backup
    description: OK
    content:
      application/yaml: { schema: { $ref: '#/components/schemas/io.example.v1alpha1.Backup' } }
      application/json: { schema: { $ref: '#/components/schemas/io.example.v1alpha1.Backup' } }
  - &list
    parameters:
      - { name: limit, in: query, schema: { type: integer, uniqueItems: true } }
      - { name: continue, in: query, schema: { type: string } }
      - { name: labelSelector, in: query, schema: { type: string } }
      - { name: watch, in: query, schema: { type: boolean } }
    responses:
      '200':
        description: OK
        content:
          application/json: { schema: { $ref: '#/components/schemas/io.example.v1alpha1.BackupList' } }
  - &status
    description: OK
    content: { application/json: { schema: { $ref: '#/components/schemas/meta.v1.Status' } } }
paths:
  /apis/example.io/v1alpha1/backups:
    get: *list
  /apis/example.io/v1alpha1/namespaces/{namespace}/backups:
    parameters: [*namespace, { name: pretty, in: query, schema: { type: string } }]
    get: *list
    post: { requestBody: *body, responses: { '200': *backup, '201': *backup, '202': *backup } }
    delete: { operationId: deleteCollectionNamespacedBackup, responses: { '200': *status } }
  /apis/example.io/v1alpha1/namespaces/{namespace}/backups/{name}:
    parameters: [*name, *namespace]
    get: { responses: { '200': *backup } }
    put: { requestBody: *body, responses: { '200': *backup, '201': *backup } }
    patch:
      requestBody:
        content:
          application/json-patch+json: { schema: { $ref: '#/components/schemas/meta.v1.Patch' } }
          application/merge-patch+json: { schema: { $ref: '#/components/schemas/meta.v1.Patch' } }
      responses: { '200': *backup }
    delete: { responses: { '200': *status, '202': *status } }
  /apis/example.io/v1alpha1/namespaces/{namespace}/backups/{name}/status:
    parameters: [*name, *namespace]
    get: { responses: { '200': *backup } }
    put: { requestBody: *body, responses: { '200': *backup } }
components:
  schemas:
    io.example.v1alpha1.Backup:
      type: object
      required: [spec]
      properties:
        apiVersion: { type: string }
        kind: { type: string }
        metadata: { allOf: [{ $ref: '#/components/schemas/meta.v1.ObjectMeta' }], default: {} }
        spec:
          type: object
          required: [volume]
          properties:
            volume: { type: string }
            keep: { type: integer, format: int32 }
            size: { anyOf: [{ type: integer }, { type: string }], x-kubernetes-int-or-string: true }
        status: { type: object, properties: { phase: { type: string } } }
    io.example.v1alpha1.BackupList:
      type: object
      required: [items]
      properties:
        apiVersion: { type: string }
        kind: { type: string }
        items: { type: array, items: { $ref: '#/components/schemas/io.example.v1alpha1.Backup' } }
        metadata:
          type: object
          properties: { continue: { type: string }, resourceVersion: { type: string } }
    meta.v1.ObjectMeta:
      type: object
      properties:
        name: { type: string }
        namespace: { type: string }
        labels: { type: object, additionalProperties: { type: string } }
    meta.v1.Patch: { type: object }
    meta.v1.Status:
      type: object
      properties:
        apiVersion: { type: string }
        kind: { type: string }
        metadata: { type: object, properties: { continue: { type: string } } }
        status: { type: string }
        code: { type: integer, format: int32 }
        message: { type: string }
        reason: { type: string }
