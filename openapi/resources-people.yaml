paths:
  /contact/confirmation_get/{id}:
    get:
      tags: [contact]
      summary: Send a confirmation token to a contact's address
      operationId: sendContactConfirmation
      x-crud-resource: contact
      x-crud-action: custom
      x-crud-handler: sendConfirmation
      x-crud-permission: u
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: The token is on its way. It is only in the message.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/ContactState' }
        default: { $ref: '#/components/responses/Problem' }
  /contact/confirm/{token}:
    post:
      tags: [contact]
      summary: Confirm an address with the token that was sent to it
      operationId: confirmContact
      security: []
      x-crud-resource: false
      x-crud-controller: contact
      x-crud-action: custom
      x-crud-handler: confirm
      x-crud-credentials: optional
      parameters:
        - { name: token, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: The address is confirmed.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/ContactState' }
        default: { $ref: '#/components/responses/Problem' }

components:
  schemas:
    Person:
      x-crud-routes: person
      x-crud-id-prefix: u-
      type: object
      description: Someone with an account, or someone that a user has referred.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 128 }
        identity:
          type: string
          format: email
          maxLength: 254
          x-crud-unique: true
          description: The primary e-mail address. With an account, it changes only through the primary contact.
        referrer_id:
          type: [string, 'null']
          x-crud-references: person
          description: Who added this person, and may edit them until they are `confirmed`.
        confirmed:
          type: boolean
          default: false
          readOnly: true
          description: Whether the person has ever confirmed a contact.
        privacy: &privacy
          type: string
          enum: [public, invitee, member, manager, secret]
          default: secret
          x-crud-role: privacy

    Contact:
      x-crud-routes: contact
      type: object
      description: An address at which a person can be reached.
      required: [info]
      properties:
        type: { type: string, enum: [email, sms], default: email }
        info: { type: string, minLength: 1, maxLength: 254, description: The address or phone number. }
        carrier: { type: [string, 'null'], maxLength: 64, description: Needed for `sms`. }
        label: { type: string, maxLength: 64, default: home }
        rank:
          type: integer
          format: int32
          minimum: 1
          description: The e-mail contact with the lowest rank is the primary one. A new contact comes last.
        muted: { type: boolean, default: false }
        status: { type: string, enum: [active, unconfirmed, disabled], x-crud-role: status }
        privacy: *privacy
        owner: &owner { type: string, readOnly: true, x-crud-role: ownerName }

    ContactState:
      type: object
      required: [id, uid, type, status]
      properties:
        id: { type: string }
        uid: { type: string }
        type: { type: string }
        status: { type: string }

    Profile:
      x-crud-routes: profile
      type: object
      description: One preference of a person, such as `lang` or `tz`.
      required: [item, value]
      properties:
        item: { type: string, minLength: 1, maxLength: 64 }
        value: { type: string, maxLength: 1024 }
        privacy: *privacy
        owner: *owner
