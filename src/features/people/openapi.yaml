components:
  schemas:
    Person:
      x-crud-routes: person
      x-crud-id-prefix: u-
      x-traits: { holdsPeople: true, addedBy: referrer_id }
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
        owner: { type: string, readOnly: true, x-crud-role: ownerName }

    Credential:
      x-crud-routes: credential
      type: object
      description: A secret for someone else's service. Only the service's own code can read it back.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 64 }
        vendor: { type: string, maxLength: 64 }
        type: { type: string, maxLength: 64 }
        url: { type: string, maxLength: 2048 }
        key: { type: string, maxLength: 256, description: 'The part that is no secret, such as a key id.' }
        secret: { type: string, maxLength: 16384, writeOnly: true, x-crud-encrypted: true }
        otherdata: { type: string, maxLength: 16384, writeOnly: true, x-crud-encrypted: true }
        expires: { type: [string, 'null'], format: date-time }
        owner: { type: string, readOnly: true, x-crud-role: ownerName }
