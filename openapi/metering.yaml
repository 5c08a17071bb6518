components:
  schemas:
    Grant:
      x-crud-routes: grant
      type: object
      required: [name, value]
      properties:
        name: { type: string, minLength: 1, maxLength: 64 }
        value: { type: string, maxLength: 32, description: 'A whole number: decimal, octal or hex.' }
        expires: { type: [string, 'null'], format: date-time }
