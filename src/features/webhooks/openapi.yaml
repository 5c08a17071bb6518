paths:
  /webhook/{id}/deliveries:
    get:
      <<: &route
        tags: [webhook]
        x-crud-resource: webhook
        x-crud-action: custom
        x-yields: true
      summary: The attempts to deliver to a webhook, newest first
      operationId: listDeliveries
      parameters:
        - &id { name: id, in: path, required: true, schema: { type: string } }
        - { name: limit, in: query, schema: { type: integer, minimum: 1 } }
        - name: cursor_next
          in: query
          description: The cursor that the page before gave.
          schema: { type: string, pattern: '^[0-9]{1,15}$' }
      responses:
        '200':
          description: A page.
          content:
            application/json:
              schema:
                type: object
                required: [items]
                properties:
                  items: { type: array, items: { $ref: '#/components/schemas/WebhookDelivery' } }
                  cursor_next: { type: string, description: Asks for the next page. Absent on the last one. }
        default: &problem { $ref: '#/components/responses/Problem' }
  /webhook/{id}/deliveries/{delivery}/resend:
    post:
      <<: *route
      summary: Send the entry of a delivery again
      operationId: resendDelivery
      parameters:
        - *id
        - { name: delivery, in: path, required: true, schema: { type: integer, format: int64 } }
      responses:
        '202': { description: It is queued. }
        default: *problem

components:
  schemas:
    Webhook:
      x-crud-routes: webhook
      x-yields: true
      x-traits:
        { needs: track_changes, seedable: false, batchable: false, shownOnce: [secret], heldByGroups: rudl }
      type: object
      description: An address that gets each entry of the change log which the webhook's owner may read.
      required: [url, resources]
      properties:
        url: { type: string, maxLength: 2000 }
        resources: { type: array, minItems: 1, maxItems: 1000, items: { type: string, maxLength: 256 } }
        actions:
          type: [array, 'null']
          minItems: 1
          maxItems: 5
          items: { type: string, enum: [create, update, delete, restore, purge] }
          description: All by default.
        group:
          type: string
          description: Such as `org/42`. The webhook then belongs to that group, and sees what `level` does in it.
        level: { type: string, description: By default that of a manager. }
        secret:
          x-crud-stored: false
          type: string
          readOnly: true
          description: Verifies signatures. Only the reply that creates the webhook has it.
    WebhookDelivery:
      type: object
      required: [id, change, at, status, error, ms]
      properties:
        id: { type: integer, format: int64 }
        change: { type: integer, format: int64, description: The id of the entry. }
        at: { type: string, format: date-time }
        status: { type: [integer, 'null'], description: "The receiver's, if it answered." }
        error: { type: [string, 'null'], description: Null if the delivery succeeded. }
        ms: { type: integer, description: How long it took. }
