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
        privacy: &privacy
          type: string
          enum: [public, invitee, member, manager, secret]
          default: secret
          x-crud-role: privacy
        owner: { type: string, readOnly: true, x-crud-role: ownerName }

    Profile:
      x-crud-routes: profile
      type: object
      description: One preference of a person, such as `lang` or `tz`.
      required: [item, value]
      properties:
        item: { type: string, minLength: 1, maxLength: 64 }
        value: { type: string, maxLength: 1024 }
        privacy: *privacy
        owner: { type: string, readOnly: true, x-crud-role: ownerName }

    Tz:
      x-crud-routes: tz
      x-crud-only: [list, get]
      type: object
      description: An IANA time zone.
      required: [name]
      properties:
        name: { type: string, maxLength: 64, x-crud-unique: true }
