paths:
  /list/{id}/members:
    get:
      tags: [list]
      summary: The members of a list, with their levels
      operationId: listMembers
      x-crud-resource: list
      x-crud-action: custom
      x-crud-handler: listMembers
      parameters:
        - &id { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: The members.
          content:
            application/json:
              schema:
                type: object
                required: [items, count]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/Membership' } }
                  count: { type: integer }
        default: &problem { $ref: '#/components/responses/Problem' }
  /list/{id}/members/{uid}:
    put:
      tags: [list]
      summary: Add someone to a list, change their level, or accept an invitation
      operationId: putListMember
      x-crud-resource: list
      x-crud-action: custom
      x-crud-handler: putMember
      x-crud-permission: r
      parameters:
        - *id
        - &uid { name: uid, in: path, required: true, schema: { type: string } }
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                level: { type: string, enum: [invitee, member, manager], default: member }
      responses:
        '200':
          description: The membership.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Membership' }
        default: *problem
    delete:
      tags: [list]
      summary: Remove someone from a list, or leave it
      operationId: deleteListMember
      x-crud-resource: list
      x-crud-action: custom
      x-crud-handler: removeMember
      x-crud-permission: r
      parameters: [*id, *uid]
      responses:
        '204': { description: They are not in the list. }
        default: *problem

components:
  schemas:
    List:
      x-crud-routes: list
      type: object
      description: A group of people with whom records are shared.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 128 }
        description: { type: string, maxLength: 4096 }
        members:
          type: array
          items: { type: string, maxLength: 64 }
          x-crud-role: members
          x-crud-limit: list_size
          description: People's ids. Someone new joins as a `member`.
        levels:
          type: object
          additionalProperties: { type: string, enum: [invitee, member, manager] }
          x-crud-role: levels
          description: The level of each member, by id.
        category_id: { type: [string, 'null'], x-crud-references: category }
        category: { type: string, readOnly: true, x-crud-lookup: category_id.name }
        privacy:
          type: string
          enum: [public, invitee, member, manager, secret]
          default: secret
          x-crud-role: privacy
        owner: { type: string, readOnly: true, x-crud-role: ownerName }

    Membership:
      type: object
      required: [uid, level]
      properties:
        uid: { type: string }
        level: { type: string, enum: [invitee, member, manager] }
