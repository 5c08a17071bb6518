# In the style of payment APIs: forms, POST to update, Unix times, prefixed ids; and a store written by PUT.
openapi: 3.0.0
info: { title: Till, version: '2026-01-01' }
servers:
  - {
      url: 'https://{region}.example.com/{stage}/',
      variables: { region: { default: eu }, stage: { default: live } },
    }
x-shared:
  - &failed
    description: Error response.
    content:
      application/json:
        schema:
          type: object
          required: [error]
          properties:
            error:
              type: object
              required: [type]
              properties:
                type: { type: string, enum: [api_error, invalid_request_error] }
                message: { type: string }
  - &aPayer
    '200':
      description: OK
      content: { application/json: { schema: { $ref: '#/components/schemas/payer' } } }
    default: *failed
  - &payerForm
    content:
      application/x-www-form-urlencoded:
        schema:
          type: object
          additionalProperties: false
          properties:
            email: { type: string, maxLength: 512 }
            balance: { type: integer }
  - &flagJson { application/json: { schema: { $ref: '#/components/schemas/flag' } } }
paths:
  /v1/payers:
    get:
      parameters:
        - { name: email, in: query, schema: { type: string } }
        - { name: limit, in: query, schema: { type: integer } }
        - { name: expand, in: query, style: deepObject, schema: { type: array, items: { type: string } } }
        - name: created
          in: query
          style: deepObject
          explode: true
          schema:
            anyOf:
              - { type: object, properties: { gte: { type: integer }, lt: { type: integer } } }
              - { type: integer }
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [data, has_more, object]
                properties:
                  data: { type: array, items: { $ref: '#/components/schemas/payer' } }
                  has_more: { type: boolean }
                  object: { type: string, enum: [list] }
        default: *failed
    post: { requestBody: *payerForm, responses: *aPayer }
  /v1/payers/{payer}:
    parameters: [{ name: payer, in: path, required: true, schema: { type: string, maxLength: 5000 } }]
    get: { responses: *aPayer }
    post: { requestBody: *payerForm, responses: *aPayer }
    delete:
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                required: [id, object, deleted]
                properties:
                  id: { type: string }
                  object: { type: string, enum: [payer] }
                  deleted: { type: boolean, enum: [true] }
  /v1/flags:
    get:
      responses:
        '200':
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  value: { type: array, items: { $ref: '#/components/schemas/flag' } }
                  nextLink: { type: string }
  /v1/flags/{key}:
    parameters: [{ name: key, in: path, required: true, schema: { type: string } }]
    get: { responses: { '200': { description: OK, content: *flagJson } } }
    put:
      requestBody: { required: true, content: *flagJson }
      responses:
        '200': { description: Replaced, content: *flagJson }
        '201': { description: Created, content: *flagJson }
    delete: { responses: { '204': { description: Deleted } } }
components:
  schemas:
    payer:
      type: object
      required: [id, object, created, livemode]
      properties:
        id: { type: string, pattern: '^pay_[A-Za-z0-9]+$' }
        object: { type: string, enum: [payer] }
        created: { type: integer, format: unix-time }
        livemode: { type: boolean }
        email: { type: string, maxLength: 5000, nullable: true }
        balance: { type: integer }
    flag:
      type: object
      required: [key, enabled]
      additionalProperties: true
      properties:
        key: { type: string, readOnly: true }
        enabled: { type: boolean }
