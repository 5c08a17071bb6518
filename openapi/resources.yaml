components:
  schemas:
    Settings:
      x-crud-routes: settings
      type: object
      description: Settings that accounts share. The oldest record serves every account that names none.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 64, x-crud-unique: true }
        lang: { type: string, minLength: 2, maxLength: 35, default: en, description: A BCP 47 language tag. }
        country: { type: string, pattern: '^[A-Z]{2}$' }
        url: { type: string, format: uri, maxLength: 2048, description: Where the application's users go. }
        tz_id: { type: [string, 'null'], x-crud-references: tz }
        tz: { type: string, readOnly: true, x-crud-lookup: tz_id.name }
        default_category_id: { type: [string, 'null'], x-crud-references: category }

    Category:
      x-crud-routes: category
      type: object
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 64 }
        description: { type: string, maxLength: 4096 }
        privacy:
          type: string
          enum: [public, invitee, member, manager, secret]
          default: secret
          x-crud-role: privacy
        owner: &owner { type: string, readOnly: true, x-crud-role: ownerName }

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
        owner: *owner

    Scope:
      x-crud-routes: scope
      type: object
      description: What an API key can be limited to.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 256, x-crud-unique: true }

    Tz:
      x-crud-routes: tz
      x-crud-only: [list, get]
      type: object
      description: An IANA time zone.
      required: [name]
      properties:
        name: { type: string, maxLength: 64, x-crud-unique: true }

    # Its table stays empty: the controller reads the deleted records of all other resources in its place.
    Trashcan:
      x-crud-routes: trashcan
      x-crud-only: [list, get, update, delete]
      type: object
      description: A deleted record. Writing the status `active` restores it, and a delete removes it for good.
      properties:
        id: { type: string, readOnly: true, description: '`<resource>-<id>`' }
        resource: { type: string, readOnly: true }
        name: { type: string, readOnly: true, description: "The record's name or title, if it has one." }
