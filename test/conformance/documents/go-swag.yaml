# As swag writes them for Go: Swagger 2.0, package names, one envelope for everything, stamps as plain text.
swagger: '2.0'
info: { title: Depot, version: 1.0, contact: {} }
host: localhost:8080
basePath: /depot/v1
securityDefinitions:
  ApiKeyAuth: { type: apiKey, name: X-Depot-Key, in: header }
x-shared:
  - &id { type: integer, name: id, in: path, required: true }
  - &failed { description: Bad Request, schema: { $ref: '#/definitions/httputil.HTTPError' } }
  - &truck
    description: OK
    schema:
      allOf:
        - $ref: '#/definitions/web.Response'
        - { type: object, properties: { data: { $ref: '#/definitions/model.Truck' } } }
  - &truckBody { name: truck, in: body, required: true, schema: { $ref: '#/definitions/dto.TruckInput' } }
paths:
  /trucks:
    get:
      produces: [application/json]
      parameters:
        - { type: integer, name: page, in: query }
        - { type: integer, name: page_size, in: query }
        - { type: string, name: sort_by, in: query, enum: [plate, axles] }
        - { type: string, name: order, in: query, enum: [asc, desc] }
        - { type: array, items: { type: integer }, collectionFormat: csv, name: axles, in: query }
      responses:
        '200':
          description: OK
          schema:
            allOf:
              - $ref: '#/definitions/web.Response'
              - type: object
                properties:
                  data:
                    type: object
                    properties:
                      list: { type: array, items: { $ref: '#/definitions/model.Truck' } }
                      total: { type: integer }
        '400': *failed
    post:
      consumes: [application/json]
      parameters: [*truckBody]
      responses: { '200': *truck, '400': *failed }
  /trucks/{id}:
    get: { parameters: [*id], responses: { '200': *truck, '404': *failed } }
    put: { parameters: [*id, *truckBody], responses: { '200': *truck, '404': *failed } }
    delete:
      parameters: [*id]
      responses: { '200': { description: OK, schema: { $ref: '#/definitions/web.Response' } } }
  /trucks/{id}/photo:
    post:
      consumes: [multipart/form-data]
      parameters: [*id, { type: file, name: file, in: formData, required: true }]
      responses: { '200': { description: OK, schema: { type: string } } }
  /trucks/{id}/trips:
    get:
      parameters: [*id]
      responses:
        '200':
          description: OK
          headers: { X-Total-Count: { type: integer } }
          schema: { type: array, items: { $ref: '#/definitions/model.Trip' } }
    post:
      parameters: [*id, { name: trip, in: body, schema: { $ref: '#/definitions/model.Trip' } }]
      responses: { '201': { description: The new id, schema: { type: integer } } }
  /trips/{id}:
    get:
      parameters: [*id]
      responses: { '200': { description: OK, schema: { $ref: '#/definitions/model.Trip' } } }
    delete:
      parameters: [*id]
      responses:
        '200': { description: OK, schema: { type: object, additionalProperties: { type: string } } }
definitions:
  web.Response:
    type: object
    properties: { code: { type: integer, example: 0 }, data: {}, msg: { type: string } }
  httputil.HTTPError:
    type: object
    properties: { code: { type: integer, example: 400 }, message: { type: string } }
  dto.TruckInput:
    type: object
    required: [plate]
    properties: &truckFields
      plate: { type: string, maxLength: 12 }
      axles: { type: integer, minimum: 2, maximum: 9 }
      note: { type: string, x-nullable: true }
  model.Truck:
    type: object
    properties:
      <<: *truckFields
      ID: { type: integer }
      CreatedAt: { type: string }
      UpdatedAt: { type: string }
  model.Trip:
    type: object
    properties:
      id: { type: integer }
      truck_id: { type: integer }
      destination: { type: string }
      labels: { type: object, additionalProperties: { type: string } }
