components:
  schemas:
    Grant:
      x-crud-routes: grant
      x-crud-unique: [[uid, name]]
      x-traits: { heldByGroups: rl }
      description: >-
        What one person or group may have or use. A default shows under the id `<uid>:<name>`, and a PUT there
        creates the override.
      type: object
      required: [name, value]
      properties:
        name: { type: string, minLength: 1, maxLength: 64 }
        value: { type: string, maxLength: 32, description: 'A whole number: decimal, octal or hex.' }
        expires: { type: [string, 'null'], format: date-time, description: When the default holds again. }
        group: { type: string, description: 'Such as `org/42`, in place of `uid`.' }
    Metric:
      x-crud-routes: metric
      x-traits: { seedable: false, heldByGroups: rl }
      x-crud-only: [list, get]
      description: One series of a metric in its present period.
      type: object
      properties:
        name: { type: string, readOnly: true }
        style: { type: string, readOnly: true, enum: [grant, counter, gauge] }
        scope: { type: string, readOnly: true, enum: [user, group, instance, sitewide] }
        group: { type: string, readOnly: true }
        period: { type: string, readOnly: true, enum: [hour, day, week, month, indefinite] }
        labels: { type: object, readOnly: true, additionalProperties: { type: string } }
        value: { type: number, readOnly: true, description: 'For a grant metric, what is left.' }
        allowed: { type: number, readOnly: true, description: The grant that it counts down from. }
        expires: { type: string, format: date-time, readOnly: true, description: When the period ends. }
