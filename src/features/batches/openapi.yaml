paths:
  /batch:
    post:
      tags: [batch]
      summary: Run several requests in one transaction
      description: >-
        Each needs the rights that it would need alone. The first failure undoes all, and the reply is that request's
        status and problem, with its `index`.
      operationId: runBatch
      x-crud-controller: batch
      x-yields: true
      x-traits: { checksScopes: true, runsOthers: true, needs: batch_routes }
      security: []
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [requests]
              additionalProperties: false
              properties:
                requests: { type: array, items: { $ref: '#/components/schemas/BatchRequest' } }
      responses:
        '200':
          description: All have succeeded.
          content:
            application/json:
              schema:
                type: object
                required: [responses]
                properties:
                  responses: { type: array, items: { $ref: '#/components/schemas/BatchResponse' } }
        default: { $ref: '#/components/responses/Problem' }

components:
  schemas:
    BatchRequest:
      type: object
      required: [method, path]
      additionalProperties: false
      properties:
        name:
          type: string
          pattern: '^[A-Za-z_][A-Za-z0-9_-]{0,63}$'
          description: By this, later requests refer to the body of its reply.
        method: { type: string, enum: [GET, POST, PUT, PATCH, DELETE] }
        path:
          type: string
          pattern: '^/'
          description: From the root, with any query. `{ann.id}` stands for the `id` in the reply to the request `ann`.
        headers:
          type: object
          additionalProperties: { type: string }
          description: '`If-Match`, `If-None-Match` and `Content-Type`. Other headers are those of the batch.'
        body:
          description: 'Any JSON. In it, `{"$result": "ann.id"}` stands for that value of an earlier reply.'
    BatchResponse:
      type: object
      required: [status]
      properties:
        status: { type: integer }
        headers:
          type: object
          additionalProperties: { type: string }
          description: Such as `etag` and `location`.
        body: { description: Absent if the reply has none. }
