# As FastAPI writes them: trailing slashes, anyOf with null, one schema per use, untyped replies.
openapi: 3.1.0
info: { title: Greenhouse, version: 0.1.0 }
x-shared:
  - &invalid
    description: Validation Error
    content: { application/json: { schema: { $ref: '#/components/schemas/HTTPValidationError' } } }
  - &plant
    description: Successful Response
    content: { application/json: { schema: { $ref: '#/components/schemas/PlantPublic' } } }
  - &bed
    description: Successful Response
    content: { application/json: { schema: { $ref: '#/components/schemas/BedRead' } } }
  - &untyped { description: Successful Response, content: { application/json: { schema: {} } } }
paths:
  /beds/:
    get:
      operationId: read_beds_beds__get
      parameters:
        - { name: page, in: query, schema: { type: integer, minimum: 1, default: 1 } }
        - { name: size, in: query, schema: { type: integer, minimum: 1, maximum: 100, default: 50 } }
      responses:
        '200':
          description: Successful Response
          content: { application/json: { schema: { $ref: '#/components/schemas/Page_BedRead_' } } }
    post:
      operationId: create_bed_beds__post
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/BedCreate' } } }
      responses: { '201': *bed, '422': *invalid }
  /beds/{bed_id}:
    parameters: [{ name: bed_id, in: path, required: true, schema: { type: integer } }]
    get: { responses: { '200': *bed, '422': *invalid } }
    delete: { responses: { '200': *untyped, '422': *invalid } }
  /plants/:
    get:
      parameters:
        - { name: skip, in: query, schema: { type: integer, default: 0 } }
        - { name: limit, in: query, schema: { type: integer, default: 100 } }
        - { name: watered, in: query, schema: { anyOf: [{ type: boolean }, { type: 'null' }] } }
        - { name: min_height, in: query, schema: { anyOf: [{ type: number }, { type: 'null' }] } }
        - { name: q, in: query, schema: { anyOf: [{ type: string }, { type: 'null' }] } }
      responses:
        '200':
          description: Successful Response
          content: { application/json: { schema: { $ref: '#/components/schemas/PlantsPublic' } } }
        '422': *invalid
    post:
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/PlantCreate' } } }
      responses: { '200': *plant, '422': *invalid }
  /plants/{id}:
    parameters: [{ name: id, in: path, required: true, schema: { type: string, format: uuid } }]
    get: { responses: { '200': *plant, '422': *invalid } }
    patch:
      requestBody:
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/PlantUpdate' } } }
      responses: { '200': *plant, '422': *invalid }
    delete:
      responses:
        '200':
          description: Successful Response
          content: { application/json: { schema: { $ref: '#/components/schemas/Message' } } }
  /plants/{id}/repot:
    post:
      operationId: repot_plant_plants__id__repot_post
      parameters: [{ name: id, in: path, required: true, schema: { type: string, format: uuid } }]
      responses: { '200': *plant }
  /tools:
    get: { responses: { '200': *untyped } }
    post:
      requestBody: &tool
        required: true
        content: { application/json: { schema: { $ref: '#/components/schemas/Tool' } } }
      responses: { '200': *untyped }
  /tools/{tool_id}:
    parameters: [{ name: tool_id, in: path, required: true, schema: { type: integer } }]
    get: { responses: { '200': *untyped } }
    put: { requestBody: *tool, responses: { '200': *untyped } }
  /login/access-token:
    post:
      requestBody:
        required: true
        content:
          application/x-www-form-urlencoded:
            schema: { type: object, properties: { username: { type: string }, password: { type: string } } }
      responses: { '200': *untyped }
components:
  schemas:
    BedCreate:
      type: object
      required: [label]
      properties:
        label: &label { type: string, minLength: 1, maxLength: 40 }
        light: { allOf: [{ $ref: '#/components/schemas/Light' }], default: shade }
    BedRead:
      type: object
      required: [id, label, light]
      properties:
        id: { type: integer }
        label: *label
        light: { $ref: '#/components/schemas/Light' }
    Light: { type: string, enum: [shade, sun] }
    Page_BedRead_:
      type: object
      required: [items, total, page, size]
      properties:
        items: { type: array, items: { $ref: '#/components/schemas/BedRead' } }
        total: &count { anyOf: [{ type: integer, minimum: 0 }, { type: 'null' }] }
        page: *count
        size: *count
        pages: *count
    PlantCreate:
      type: object
      required: [name]
      properties: &plantFields
        name: *label
        height: { anyOf: [{ type: number, exclusiveMinimum: 0 }, { type: 'null' }] }
        watered: { type: boolean, default: false }
        sown_on: { anyOf: [{ type: string, format: date }, { type: 'null' }] }
        bed_id: { anyOf: [{ type: integer }, { type: 'null' }] }
        care:
          anyOf:
            - { $ref: '#/components/schemas/Watering' }
            - { $ref: '#/components/schemas/Feeding' }
            - { type: 'null' }
    PlantUpdate:
      type: object
      properties:
        name: { anyOf: [*label, { type: 'null' }] }
        watered: { anyOf: [{ type: boolean }, { type: 'null' }] }
    PlantPublic:
      type: object
      required: [id, name, owner_id, created_at]
      properties:
        <<: *plantFields
        id: { type: string, format: uuid }
        owner_id: { type: string, format: uuid }
        created_at: { type: string, format: date-time }
    PlantsPublic:
      type: object
      required: [data, count]
      properties:
        data: { type: array, items: { $ref: '#/components/schemas/PlantPublic' } }
        count: { type: integer }
    Watering:
      type: object
      required: [kind, litres]
      properties: { kind: { const: water }, litres: { type: number } }
    Feeding:
      type: object
      required: [kind, brand]
      properties: { kind: { const: feed }, brand: { type: string } }
    Tool:
      type: object
      required: [name]
      properties: { name: { type: string }, price: { anyOf: [{ type: number }, { type: 'null' }] } }
    Message: { type: object, required: [message], properties: { message: { type: string } } }
    HTTPValidationError:
      type: object
      properties:
        detail:
          type: array
          items:
            type: object
            required: [loc, msg, type]
            properties:
              loc: { type: array, items: { anyOf: [{ type: string }, { type: integer }] } }
              msg: { type: string }
              type: { type: string }
