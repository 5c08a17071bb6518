# What the features' openapi.yaml files share. Together they are one document.
openapi: 3.1.0
info:
  title: Built-in resources
  version: '1'
  description: People, groups, login and metering, which every service has.
security:
  - bearer: []
  - basic: []
  - apikey: []
paths: {}
components:
  securitySchemes:
    bearer:
      type: http
      scheme: bearer
      bearerFormat: JWT
      description: The `jwt_token` that `POST /auth` gives.
    basic:
      type: http
      scheme: basic
      description: The `sub` and `jti` claims of that token, as name and password.
    apikey:
      type: apiKey
      in: header
      name: X-Api-Key
  responses:
    Problem:
      description: The request was refused.
      content:
        application/problem+json:
          schema: { $ref: '#/components/schemas/Problem' }
  schemas:
    Problem:
      type: object
      description: An RFC 9457 problem document.
      required: [type, title, status, detail, message]
      additionalProperties: true
      properties:
        type: { type: string }
        title: { type: string }
        status: { type: integer }
        detail: { type: string }
        message: { type: string, description: The same as `detail`. }
        errors:
          type: array
          items:
            type: object
            required: [field, message]
            properties:
              field: { type: string }
              message: { type: string }
