# As drf-spectacular writes them: one schema with readOnly members, Patched copies, links to pages.
openapi: 3.0.3
info: { title: '', version: 0.0.0 }
x-shared:
  - &id { in: path, name: id, required: true, schema: { type: integer } }
  - &slug { in: path, name: slug, required: true, schema: { type: string, pattern: '^[-\w]+\Z' } }
  - &link { type: string, format: uri, nullable: true }
  - &cookJson
    application/json: &cook { schema: { $ref: '#/components/schemas/Cook' } }
    application/x-www-form-urlencoded: *cook
    multipart/form-data: *cook
  - &aCook { description: '', content: { application/json: *cook } }
  - &recipeJson { application/json: { schema: { $ref: '#/components/schemas/Recipe' } } }
  - &aRecipe { description: '', content: *recipeJson }
paths:
  /api/cooks/:
    get:
      operationId: cooks_list
      parameters:
        - { in: query, name: limit, schema: { type: integer } }
        - { in: query, name: offset, schema: { type: integer } }
      responses:
        '200':
          description: ''
          content:
            application/json:
              schema:
                type: object
                required: [count, results]
                properties:
                  count: { type: integer }
                  next: *link
                  previous: *link
                  results: { type: array, items: { $ref: '#/components/schemas/Cook' } }
    post:
      security: [{ tokenAuth: [] }, {}]
      requestBody: { required: true, content: *cookJson }
      responses: { '201': *aCook }
  /api/cooks/{id}/:
    parameters: [*id]
    get: { responses: { '200': *aCook } }
    put: { requestBody: { required: true, content: *cookJson }, responses: { '200': *aCook } }
    delete: { responses: { '204': { description: No response body } } }
  /api/cooks/me/:
    get: { operationId: cooks_me_retrieve, responses: { '200': *aCook } }
  /api/recipes/:
    get:
      parameters:
        - { in: query, name: page, schema: { type: integer } }
        - { in: query, name: page_size, schema: { type: integer } }
        - { in: query, name: ordering, schema: { type: string } }
        - { in: query, name: search, schema: { type: string } }
        - { in: query, name: cook, schema: { type: integer } }
        - { in: query, name: minutes__lte, schema: { type: integer } }
      responses:
        '200':
          description: ''
          content:
            application/json:
              schema:
                type: object
                required: [count, results]
                properties:
                  count: { type: integer }
                  next: *link
                  previous: *link
                  results: { type: array, items: { $ref: '#/components/schemas/Recipe' } }
    post: { requestBody: { required: true, content: *recipeJson }, responses: { '201': *aRecipe } }
  /api/recipes/{slug}/:
    parameters: [*slug]
    get: { responses: { '200': *aRecipe } }
    put: { requestBody: { required: true, content: *recipeJson }, responses: { '200': *aRecipe } }
    patch:
      requestBody:
        content: { application/json: { schema: { $ref: '#/components/schemas/PatchedRecipe' } } }
      responses: { '200': *aRecipe }
    delete: { responses: { '204': { description: No response body } } }
components:
  securitySchemes:
    tokenAuth: { type: apiKey, in: header, name: Authorization }
  schemas:
    Cook:
      type: object
      required: [id, url, username, password, recipes]
      properties:
        id: { type: integer, readOnly: true }
        url: { type: string, format: uri, readOnly: true }
        username: { type: string, pattern: '^[\w.@+-]+$', maxLength: 150 }
        email: { oneOf: [{ type: string, format: email, maxLength: 254 }, { type: string, maxLength: 0 }] }
        password: { type: string, writeOnly: true, maxLength: 128 }
        recipes: { type: array, items: { type: integer }, readOnly: true }
    Recipe:
      type: object
      required: [id, slug, title, cook, owner, created]
      properties: &recipeFields
        id: { type: integer, readOnly: true }
        slug: { type: string, maxLength: 50, pattern: '^[-a-zA-Z0-9_]+$' }
        title: { type: string, maxLength: 200 }
        cook: { type: integer }
        minutes: { type: integer, minimum: 0, maximum: 9223372036854775807, format: int64, nullable: true }
        cost: { type: string, format: decimal, pattern: '^-?\d{0,3}(?:\.\d{0,2})?$' }
        course:
          nullable: true
          oneOf:
            - $ref: '#/components/schemas/CourseEnum'
            - $ref: '#/components/schemas/BlankEnum'
            - $ref: '#/components/schemas/NullEnum'
        extra: { nullable: true }
        owner: { type: string, readOnly: true }
        created: { type: string, format: date-time, readOnly: true }
    PatchedRecipe: { type: object, properties: *recipeFields }
    CourseEnum: { type: string, enum: [starter, main] }
    BlankEnum: { enum: [''] }
    NullEnum: { enum: [null] }
