# As springdoc writes them: */* replies, Pageable, Page and HAL envelopes, variants with a discriminator.
openapi: 3.0.1
info: { title: OpenAPI definition, version: v0 }
servers: [{ url: 'http://localhost:8080', description: Generated server url }]
x-shared:
  - &id { name: id, in: path, required: true, schema: { type: integer, format: int64 } }
  - &room { schema: { $ref: '#/components/schemas/RoomDTO' } }
  - &aRoom { '200': { description: OK, content: { '*/*': *room } } }
  - &booking
    schema:
      oneOf: [{ $ref: '#/components/schemas/DayBooking' }, { $ref: '#/components/schemas/NightBooking' }]
  - &aBooking { '200': { description: OK, content: { application/hal+json: *booking } } }
paths:
  /api/rooms:
    get:
      operationId: findAll
      parameters:
        - { name: pageable, in: query, required: true, schema: { $ref: '#/components/schemas/Pageable' } }
        - { name: floor.equals, in: query, schema: { type: integer, format: int32 } }
      responses:
        '200':
          description: OK
          content: { '*/*': { schema: { $ref: '#/components/schemas/PageRoomDTO' } } }
    post: { operationId: create, requestBody: { content: { application/json: *room } }, responses: *aRoom }
  /api/rooms/{id}:
    parameters: [*id]
    get: { responses: *aRoom }
    put: { requestBody: { content: { application/json: *room } }, responses: *aRoom }
    patch: { requestBody: { content: { application/merge-patch+json: *room } }, responses: *aRoom }
    delete: { responses: { '200': { description: OK } } }
  /api/rooms/search:
    get:
      operationId: find
      parameters: [{ name: text, in: query, required: true, schema: { type: string } }]
      responses:
        '200':
          description: OK
          content: { '*/*': { schema: { type: array, items: { $ref: '#/components/schemas/RoomDTO' } } } }
  /api/bookings:
    get:
      parameters:
        - { name: page, in: query, schema: { type: integer, minimum: 0, default: 0 } }
        - { name: size, in: query, schema: { type: integer, minimum: 1, default: 20 } }
      responses:
        '200':
          description: OK
          content: { application/hal+json: { schema: { $ref: '#/components/schemas/PagedModelBooking' } } }
    post: { requestBody: { required: true, content: { application/json: *booking } }, responses: *aBooking }
  /api/bookings/{id}:
    parameters: [*id]
    get: { responses: *aBooking }
    put: { requestBody: { required: true, content: { application/json: *booking } }, responses: *aBooking }
    delete: { responses: { '200': { description: OK, content: { '*/*': { schema: { type: boolean } } } } } }
components:
  schemas:
    Pageable:
      type: object
      properties:
        page: { type: integer, format: int32, minimum: 0 }
        size: { type: integer, format: int32, minimum: 1 }
        sort: { type: array, items: { type: string } }
    RoomDTO:
      type: object
      required: [code]
      properties:
        id: { type: integer, format: int64 }
        code: { type: string, minLength: 0, maxLength: 8, pattern: '\p{Alnum}+' }
        floor: { type: integer, format: int32 }
        size: { type: number, minimum: 0, exclusiveMinimum: true }
        version: { type: integer, format: int64, readOnly: true }
    PageRoomDTO:
      type: object
      properties:
        totalElements: { type: integer, format: int64 }
        totalPages: { type: integer, format: int32 }
        size: { type: integer, format: int32 }
        content: { type: array, items: { $ref: '#/components/schemas/RoomDTO' } }
        number: { type: integer, format: int32 }
        sort: { type: array, items: { type: object, properties: { property: { type: string } } } }
        pageable:
          type: object
          properties: { offset: { type: integer }, pageNumber: { type: integer }, paged: { type: boolean } }
        numberOfElements: { type: integer, format: int32 }
        first: { type: boolean }
        last: { type: boolean }
    Booking:
      type: object
      required: [type, roomId]
      discriminator: { propertyName: type }
      properties:
        id: { type: integer, format: int64, readOnly: true }
        type: { type: string }
        roomId: { type: integer, format: int64 }
    DayBooking:
      allOf:
        - $ref: '#/components/schemas/Booking'
        - required: [hours]
          properties: { type: { enum: [day] }, hours: { type: integer, format: int32 } }
    NightBooking:
      allOf:
        - $ref: '#/components/schemas/Booking'
        - required: [arrival]
          properties:
            type: { enum: [night] }
            arrival: { type: string, format: date-time }
            breakfast: { type: boolean, default: true }
    PagedModelBooking:
      type: object
      properties:
        _embedded:
          type: object
          properties:
            bookings:
              type: array
              items:
                oneOf:
                  - $ref: '#/components/schemas/DayBooking'
                  - $ref: '#/components/schemas/NightBooking'
        _links:
          type: object
          properties:
            self: &href { type: object, required: [href], properties: { href: { type: string } } }
            next: *href
        page:
          type: object
          properties:
            size: { type: integer }
            totalElements: { type: integer }
            totalPages: { type: integer }
            number: { type: integer }
