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
  /group/{resource}/{key}/member:
    get:
      <<: &groupRoute
        tags: [group]
        x-crud-controller: group
        x-yields: true
        x-traits: { checksScopes: true, needs: group_routes }
      summary: The members of a group, with their names and levels
      operationId: listGroupMembers
      x-crud-handler: listMembers
      parameters:
        - &resource { name: resource, in: path, required: true, schema: { type: string } }
        - &key { name: key, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: The members.
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/GroupMember' } }
        default: *problem
  /group/{resource}/{key}/member/{uid}:
    put:
      <<: *groupRoute
      summary: Change the level of a member
      operationId: changeGroupMember
      x-crud-handler: changeMember
      parameters: [*resource, *key, *uid]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [level]
              properties:
                level: { type: string, maxLength: 256 }
      responses:
        '200':
          description: The member.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/GroupMember' }
        default: *problem
    delete:
      <<: *groupRoute
      summary: Remove a member, or leave the group
      operationId: removeGroupMember
      x-crud-handler: removeMember
      parameters: [*resource, *key, *uid]
      responses:
        '204': { description: They are no longer a member. }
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

    GroupMember:
      type: object
      required: [uid, name, level]
      properties:
        uid: { type: string }
        name: { type: [string, 'null'], description: Null if it is an e-mail address. }
        level: { type: string }

    Membership:
      type: object
      required: [uid, level]
      properties:
        uid: { type: string }
        level: { type: string, enum: [invitee, member, manager] }
