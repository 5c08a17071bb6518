openapi: 3.0.3
info: { title: Notes, version: 1.0.0 }
x-shared:
  - &note { application/json: { schema: { $ref: '#/components/schemas/Note' } } }
paths:
  /notes:
    get:
      responses:
        '200':
          description: The caller's notes
          content:
            application/json:
              schema: { type: array, items: { $ref: '#/components/schemas/Note' } }
    post:
      requestBody: { required: true, content: *note }
      responses: { '201': { description: The note, content: *note } }
  /notes/{id}:
    parameters: [{ name: id, in: path, required: true, schema: { type: integer } }]
    get:
      responses: { '200': { description: The note, content: *note } }
    put:
      requestBody: { required: true, content: *note }
      responses: { '200': { description: The note, content: *note } }
components:
  schemas:
    Note:
      type: object
      required: [id, title, body, stars, done]
      properties:
        id: { type: integer, format: int32, readOnly: true }
        title: { type: string, maxLength: 200 }
        body: { type: string }
        stars: { type: integer, format: int32 }
        done: { type: boolean }
        createdAt: { type: string, format: date-time, readOnly: true }
        ownerId: { type: string, readOnly: true }
