# In the style of Google's API guidelines: names as keys, page tokens, update masks, verbs after a colon.
openapi: 3.0.3
info: { title: Observatory, version: v1 }
servers: [{ url: 'https://observatory.example.com' }]
x-shared:
  - &project { name: project, in: path, required: true, schema: { type: string } }
  - &dome { name: dome, in: path, required: true, schema: { type: string } }
  - &lens { name: telescope, in: path, required: true, schema: { type: string } }
  - &pageSize { name: pageSize, in: query, schema: { type: integer, format: int32 } }
  - &pageToken { name: pageToken, in: query, schema: { type: string } }
  - &failed
    description: Default error response
    content: { application/json: { schema: { $ref: '#/components/schemas/Status' } } }
  - &domeJson { application/json: { schema: { $ref: '#/components/schemas/Dome' } } }
  - &telescopeJson { application/json: { schema: { $ref: '#/components/schemas/Telescope' } } }
  - &aDome { '200': { description: OK, content: *domeJson }, default: *failed }
  - &aTelescope { '200': { description: OK, content: *telescopeJson }, default: *failed }
paths:
  /v1/projects/{project}/domes:
    parameters: [*project]
    get:
      operationId: Observatory_ListDomes
      parameters:
        - *pageSize
        - *pageToken
        - { name: orderBy, in: query, schema: { type: string } }
        - { name: filter, in: query, schema: { type: string } }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  domes: { type: array, items: { $ref: '#/components/schemas/Dome' } }
                  nextPageToken: { type: string }
                  totalSize: { type: integer, format: int32 }
                  unreachable: { type: array, items: { type: string } }
        default: *failed
    post:
      parameters: [{ name: domeId, in: query, schema: { type: string } }]
      requestBody: { required: true, content: *domeJson }
      responses: *aDome
  /v1/projects/{project}/domes:batchGet:
    get: { operationId: Observatory_BatchGetDomes, parameters: [*project], responses: *aDome }
  /v1/projects/{project}/domes/{dome}:
    parameters: [*project, *dome]
    get: { responses: *aDome }
    patch:
      parameters: [{ name: updateMask, in: query, schema: { type: string, format: field-mask } }]
      requestBody: { required: true, content: *domeJson }
      responses: *aDome
    delete: { responses: { '200': { description: OK, content: {} }, default: *failed } }
  /v1/projects/{project}/domes/{dome}:open:
    post:
      operationId: Observatory_OpenDome
      parameters: [*project, *dome]
      requestBody: { content: *domeJson }
      responses: *aDome
  /v1/projects/{project}/domes/{dome}/telescopes:
    parameters: [*project, *dome]
    get:
      parameters: [*pageSize, *pageToken]
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  telescopes: { type: array, items: { $ref: '#/components/schemas/Telescope' } }
                  nextPageToken: { type: string }
    post: { requestBody: { required: true, content: *telescopeJson }, responses: *aTelescope }
  /v1/projects/{project}/domes/{dome}/telescopes/{telescope}:
    parameters: [*project, *dome, *lens]
    get: { responses: *aTelescope }
    delete:
      responses: { '200': { description: OK, content: { application/json: { schema: { type: object } } } } }
components:
  schemas:
    Dome:
      type: object
      required: [displayName]
      properties:
        name: { type: string, readOnly: true }
        displayName: { type: string }
        altitude: { type: string, format: int64 }
        state: { type: string, format: enum, readOnly: true, enum: [STATE_UNSPECIFIED, OPEN, SHUT] }
        createTime: { type: string, format: date-time, readOnly: true }
        updateTime: { type: string, format: date-time, readOnly: true }
    Telescope:
      type: object
      properties:
        name: { type: string }
        aperture: { type: number, format: double }
    Status:
      type: object
      properties:
        code: { type: integer, format: int32 }
        message: { type: string }
        details: { type: array, items: { type: object, additionalProperties: true } }
