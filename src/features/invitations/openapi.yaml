paths:
  /group/{resource}/{key}/invitation:
    get:
      <<: &route
        tags: [group]
        x-crud-controller: invitation
        x-yields: true
        x-traits: { checksScopes: true, needs: group_routes }
      summary: The invitations to a group that can still be accepted
      operationId: listInvitations
      parameters:
        - &resource { name: resource, in: path, required: true, schema: { type: string } }
        - &key { name: key, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: The invitations, oldest first.
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/GroupInvitation' } }
        default: &problem { $ref: '#/components/responses/Problem' }
    post:
      <<: *route
      summary: Mail an invitation to a group
      operationId: sendInvitation
      parameters: [*resource, *key]
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [identity, level]
              properties:
                identity: { type: string, format: email, maxLength: 254 }
                level: { type: string, maxLength: 256 }
      responses:
        '201':
          description: The invitation. Only the mail has its token.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/GroupInvitation' }
        default: *problem
  /group/{resource}/{key}/invitation/{id}:
    delete:
      <<: *route
      summary: Withdraw an invitation
      operationId: withdrawInvitation
      parameters:
        - *resource
        - *key
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '204': { description: It can no longer be accepted. }
        default: *problem
  /invitation/accept:
    post:
      <<: *route
      summary: Join a group with the token of an invitation
      description: The caller must have confirmed the address that it was sent to.
      operationId: acceptInvitation
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [token]
              properties:
                token: { type: string, maxLength: 256 }
      responses:
        '200':
          description: The caller is a member.
          content:
            application/json:
              schema:
                type: object
                required: [group, level]
                properties:
                  group: { type: string, description: 'Such as `org/42`.' }
                  level: { type: string, description: 'That of the invitation, unless theirs was higher.' }
        default: *problem

components:
  schemas:
    GroupInvitation:
      type: object
      required: [id, identity, level, sender, created, expires]
      properties:
        id: { type: string }
        identity: { type: string }
        level: { type: string }
        sender: { type: string, description: The uid of the manager who sent it. }
        created: { type: string, format: date-time }
        expires: { type: string, format: date-time }
