# The trashcan has no table: it is a view of the deleted records of all other resources.
paths:
  /trashcan:
    get:
      <<: &custom
        tags: [trashcan]
        x-crud-resource: false
        x-crud-controller: trashcan
        x-crud-action: custom
      summary: List the caller's deleted records
      operationId: listTrashcan
      x-crud-handler: find
      x-crud-permission: l
      parameters:
        - { name: resource, in: query, schema: { type: string } }
        - { name: name, in: query, schema: { type: string } }
        - { name: uid, in: query, schema: { type: string } }
        - { name: status, in: query, schema: { type: string } }
        - { name: filter, in: query, schema: { type: string } }
        - { name: sort, in: query, schema: { type: string } }
        - { name: limit, in: query, schema: { type: integer, minimum: 1 } }
        - { name: offset, in: query, schema: { type: integer, format: int32, minimum: 0 } }
        - { name: cursor_next, in: query, schema: { type: string } }
      responses:
        '200':
          description: One page, the last deleted first.
          content:
            application/json:
              schema:
                type: object
                required: [items, count]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/Trashed' } }
                  count: { type: integer }
                  cursor_next: { type: string }
        default: &problem { $ref: '#/components/responses/Problem' }
  /trashcan/{id}:
    parameters:
      - { name: id, in: path, required: true, schema: { type: string }, description: '`<resource>-<id>`' }
    get:
      <<: *custom
      summary: Show a deleted record
      operationId: getTrashcan
      x-crud-handler: get
      responses:
        '200': &entry
          description: The entry.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Trashed' }
        default: *problem
    put:
      <<: *custom
      summary: Restore a deleted record
      operationId: restoreTrashcan
      x-crud-handler: restore
      requestBody:
        required: true
        content:
          application/json:
            schema:
              allOf:
                - $ref: '#/components/schemas/Trashed'
                - required: [status]
      responses:
        '200': *entry
        default: *problem
    delete:
      <<: *custom
      summary: Remove deleted records for good
      description: Several ids are joined by commas. All are removed, or none.
      operationId: purgeTrashcan
      x-crud-handler: purge
      responses:
        '204': { description: They are gone. }
        default: *problem

components:
  schemas:
    Trashed:
      type: object
      properties:
        id: { type: string, readOnly: true }
        resource: { type: string, readOnly: true }
        name: { type: string, readOnly: true, description: "The record's name or title, if it has one." }
        uid: { type: string, readOnly: true }
        created: { type: string, format: date-time, readOnly: true }
        modified: { type: string, format: date-time, readOnly: true, description: When it was deleted. }
        status: { type: string, enum: [active, disabled] }
        rbac: { type: string, readOnly: true }
