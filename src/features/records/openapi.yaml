paths:
  /records:
    get:
      <<: &route
        tags: [records]
        x-crud-controller: records
        x-crud-resource: false
        x-crud-action: custom
        x-yields: true
        x-traits: { checksScopes: true, runsOthers: true, needs: console_routes }
      summary: Describe the document's resources, and what the caller can do with each
      operationId: describeRecords
      responses:
        '200':
          description: What the console makes its lists and forms from.
          content: &object
            application/json:
              schema: { type: object, additionalProperties: true }
        default: &problem { $ref: '#/components/responses/Problem' }
  /records/{resource}:
    get:
      <<: *route
      summary: List the records of one of the document's resources
      description: It takes the parameters of every list, and the name of a field for a filter on that.
      operationId: listRecords
      parameters:
        - &resource { name: resource, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [items, count]
                properties:
                  items: { type: array, items: { type: object, additionalProperties: true } }
                  count: { type: integer, description: 'How many records match, on all pages.' }
                  cursor_next: { type: [string, 'null'] }
        default: *problem
    post:
      <<: *route
      summary: Create a record
      operationId: createRecord
      parameters: [*resource]
      requestBody: &body { required: true, content: *object }
      responses:
        '201': &record { description: The record., content: *object }
        default: *problem
  /records/{resource}/{id}:
    get:
      <<: *route
      summary: Read a record
      operationId: getRecord
      parameters:
        - *resource
        - &id { name: id, in: path, required: true, schema: { type: string } }
      responses: { '200': *record, default: *problem }
    put:
      <<: *route
      summary: Change some fields of a record
      operationId: updateRecord
      parameters: [*resource, *id]
      requestBody: *body
      responses: { '200': *record, default: *problem }
    delete:
      <<: *route
      summary: Delete records, all or none
      operationId: deleteRecords
      parameters:
        - *resource
        - { <<: *id, description: 'One key, or several joined by commas.' }
      responses: { '204': { description: Deleted. }, default: *problem }
  /records/{resource}/{id}/details:
    get:
      <<: *route
      summary: Read a record, with what the caller can do with it
      operationId: getRecordDetails
      parameters: [*resource, *id]
      responses:
        '200':
          description: The record and its ETag.
          content:
            application/json:
              schema:
                type: object
                required: [record, rbac, operations, files]
                properties:
                  record: { type: object, additionalProperties: true }
                  rbac: { type: string, description: The letters of the caller's actions on it. }
                  operations:
                    type: object
                    description: The path of each transition and operation on files that the policy allows, by its id.
                    additionalProperties: { type: string }
                  files:
                    type: object
                    description: The ids of the files that those operations have stored, newest first.
                    additionalProperties: { type: array, items: { type: string } }
        default: *problem
