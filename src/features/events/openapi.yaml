paths:
  /events:
    get:
      tags: [change]
      summary: Follow changes as server-sent events
      description: Each event has an entry of the change log as its data, and that entry's id.
      operationId: streamEvents
      x-crud-controller: events
      x-yields: true
      x-traits: { checksScopes: true, needs: track_changes }
      security: []
      parameters:
        - &resource
          name: resource
          in: query
          description: Names joined by commas. By default, all that the caller may list.
          schema: { type: string }
        - { name: ticket, in: query, description: In place of credentials., schema: { type: string } }
        - name: Last-Event-ID
          in: header
          description: Resumes after this entry. The reply is 410 if the entries after it are no longer kept.
          schema: &id { type: string, pattern: '^[0-9]{0,15}$' }
        - { name: last_event_id, in: query, description: 'As the header, which outranks it.', schema: *id }
      responses:
        '200':
          description: The stream.
          content:
            text/event-stream:
              schema: { type: string }
        default: { $ref: '#/components/responses/Problem' }
  /events/ticket:
    post:
      tags: [change]
      summary: Get an address for `EventSource`, which cannot send credentials
      description: It opens that one stream for as long as the caller's session or API key lasts.
      operationId: createEventTicket
      x-crud-controller: events
      x-yields: true
      x-traits: { checksScopes: true, replayable: false, needs: track_changes }
      parameters: [*resource]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                resource: { type: string, description: As the parameter. }
      responses:
        '200':
          description: The ticket.
          content:
            application/json:
              schema:
                type: object
                required: [url]
                properties:
                  url: { type: string, format: uri }
        default: { $ref: '#/components/responses/Problem' }
