paths:
  /usage:
    get:
      tags: [metric]
      summary: The caller's grants, and how much of each is used
      operationId: listUsage
      x-crud-controller: usage
      x-crud-resource: false
      x-crud-action: custom
      x-yields: true
      x-traits: { needs: console_routes }
      responses:
        '200':
          description: One item for each grant.
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items:
                    type: array
                    items:
                      type: object
                      required: [name, allowed]
                      properties:
                        name: { type: string }
                        allowed: { type: number }
                        used:
                          {
                            type: number,
                            description: Absent for a limit that is no running total of the caller's.,
                          }
                        renews: { type: string, format: date-time, description: When a metric's period ends. }
        default: { $ref: '#/components/responses/Problem' }
