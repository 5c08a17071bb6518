components:
  schemas:
    Account:
      x-crud-routes: account
      x-crud-only: [list, get, update, delete]
      type: object
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 254, x-crud-unique: true }
        is_admin: { type: boolean, default: false }
        roles: { type: array, items: { type: string, maxLength: 64 }, default: [] }
        password_must_change: { type: boolean, default: false }
        totp: { type: boolean, default: false, readOnly: true }
        settings_id: { type: [string, 'null'], x-crud-references: settings }
        last_login: { type: string, format: date-time, readOnly: true }
        status: { type: string, enum: [active, pending, requested, disabled], x-crud-role: status }
        owner: { type: string, readOnly: true, x-crud-role: ownerName }

    Apikey:
      x-crud-routes: apikey
      type: object
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 64 }
        scopes: { type: array, items: { type: string, maxLength: 256 }, default: [full] }
        expires: { type: [string, 'null'], format: date-time }
        prefix: { type: string, maxLength: 8, readOnly: true, x-crud-unique: true }
        last_used: { type: string, format: date-time, readOnly: true }
        owner: { type: string, readOnly: true, x-crud-role: ownerName }
