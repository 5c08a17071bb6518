paths:
  /change:
    get:
      tags: [change]
      summary: The history of a record, or of all records of a resource
      description: It has the entries of records that the caller could read then and can read now, oldest first.
      operationId: listChanges
      x-crud-controller: change
      x-yields: true
      x-traits: { checksScopes: true, needs: track_changes }
      security: []
      parameters:
        - { name: resource, in: query, required: true, schema: { type: string } }
        - name: key
          in: query
          description: The key that the record has, or last had. Without it, the caller also needs the right to list.
          schema: { type: string }
        - { name: limit, in: query, schema: { type: integer, minimum: 1 } }
        - name: cursor_next
          in: query
          description: The cursor that the page before gave, or the id of an entry.
          schema: { type: string, pattern: '^[0-9]{1,15}$' }
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/ChangeEntry' } }
                  cursor_next: { type: string, description: Asks for the next page. Absent on the last one. }
        default: { $ref: '#/components/responses/Problem' }

components:
  schemas:
    ChangeEntry:
      type: object
      description: One committed write of a record.
      required: [id, resource, key, action, version, uid, at, changes]
      properties:
        id: { type: integer, format: int64 }
        resource: { type: string }
        key: { description: "The record's key after the write." }
        within:
          type: object
          additionalProperties: true
          description: Where a key is unique only within a parent, the fields that name that parent.
        action: { type: string, enum: [create, update, delete, restore, purge] }
        version: { type: integer }
        uid: { type: [string, 'null'], description: Whose request it was. }
        at: { type: string, format: date-time }
        changes:
          type: object
          description: By field. `from` is absent where the caller could not see the earlier value.
          additionalProperties: { type: object, additionalProperties: true }
