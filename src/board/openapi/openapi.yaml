openapi: 3.1.0
info:
  title: Message board
  version: '1'
  description: Posts and places that people share with their lists.
servers:
  - url: /api/v1
security:
  - bearer: []

paths:
  /message:
    get:
      tags: [message]
      operationId: listMessages
      summary: List messages
      parameters: &filters
        - { name: list_id, in: query, schema: { type: string } }
        - { name: category_id, in: query, schema: { type: string } }
        - { name: uid, in: query, schema: { type: string } }
        - { name: privacy, in: query, schema: { type: string } }
        - { name: status, in: query, schema: { type: string, enum: [active, disabled] } }
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [items, count]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/Message' } }
                  count: { type: integer, description: 'How many match, on all pages.' }
                  cursor_next: { type: string }
    post:
      tags: [message]
      operationId: createMessage
      summary: Post a message
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: '#/components/schemas/Message'
                - required: [content]
      responses:
        '201': &message
          description: The message.
          content: &messageJson
            application/json:
              schema: { $ref: '#/components/schemas/Message' }
  /message/{id}:
    get:
      tags: [message]
      operationId: getMessage
      summary: Read a message
      parameters: &id
        - { name: id, in: path, required: true, schema: { type: string } }
      responses: { '200': *message }
    put:
      tags: [message]
      operationId: updateMessage
      summary: Change some fields of a message
      x-crud-action: update
      parameters: *id
      requestBody: { required: true, content: *messageJson }
      responses: { '200': *message }
    delete:
      tags: [message]
      operationId: deleteMessages
      summary: Delete messages, all or none
      parameters: &ids
        - { name: id, in: path, required: true, schema: { type: array, items: { type: string } } }
      responses: &deleted
        '204': { description: Deleted. }

  /location:
    get:
      tags: [location]
      operationId: listLocations
      summary: List locations
      parameters: *filters
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [items, count]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/Location' } }
                  count: { type: integer, description: 'How many match, on all pages.' }
                  cursor_next: { type: string }
    post:
      tags: [location]
      operationId: createLocation
      summary: Add a location
      requestBody: &locationBody
        required: true
        content: &locationJson
          application/json:
            schema: { $ref: '#/components/schemas/Location' }
      responses:
        '201': &location { description: The location., content: *locationJson }
  /location/{id}:
    get:
      tags: [location]
      operationId: getLocation
      summary: Read a location
      parameters: *id
      responses: { '200': *location }
    put:
      tags: [location]
      operationId: updateLocation
      summary: Change some fields of a location
      x-crud-action: update
      parameters: *id
      requestBody: *locationBody
      responses: { '200': *location }
    delete:
      tags: [location]
      operationId: deleteLocations
      summary: Delete locations, all or none
      parameters: *ids
      responses: *deleted

components:
  securitySchemes:
    bearer: { type: http, scheme: bearer }
  schemas:
    Shared:
      type: object
      description: What a record needs to be shared with a list, and the bookkeeping that it shows.
      properties:
        id: { type: string, readOnly: true }
        list_id: { type: [string, 'null'], description: The list whose people `privacy` lets read it. }
        privacy: { type: string, enum: [public, invitee, member, manager, secret], x-crud-role: privacy }
        category_id: { type: [string, 'null'], x-crud-references: category }
        category: { type: string, readOnly: true, x-crud-lookup: category_id.name }
        uid: { type: string, x-crud-role: owner }
        owner: { type: string, readOnly: true, x-crud-role: ownerName }
        status: { type: string, enum: [active, disabled], x-crud-role: status }
        created: { type: string, format: date-time, readOnly: true, x-crud-role: created }
        modified: { type: string, format: date-time, readOnly: true, x-crud-role: modified }
        rbac: { type: string, readOnly: true, x-crud-role: rbac }

    Message:
      x-crud-id-prefix: x-
      allOf:
        - $ref: '#/components/schemas/Shared'
        - type: object
          properties:
            subject: { type: string, maxLength: 256 }
            content: { type: string, minLength: 1, maxLength: 65536 }

    Location:
      x-crud-id-prefix: x-
      allOf:
        - $ref: '#/components/schemas/Shared'
        - type: object
          properties:
            name: { type: string, maxLength: 128 }
            address: { type: string, maxLength: 256, description: The house number and street. }
            city: { type: string, maxLength: 128 }
            state: { type: string, maxLength: 128 }
            postalcode: { type: string, maxLength: 32 }
            country: { type: string, maxLength: 64 }
            geo:
              type: [array, 'null']
              description: Latitude and longitude in degrees. Left out, it is looked up from the address.
              minItems: 2
              maxItems: 2
              items: { type: number }
              prefixItems:
                - { type: number, minimum: -90, maximum: 90 }
                - { type: number, minimum: -180, maximum: 180 }
            geo_attribution:
              type: [string, 'null']
              readOnly: true
              description: The licence of a `geo` that was looked up. Show it wherever you show the position.
