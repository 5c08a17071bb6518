paths:
  /admin/model:
    get:
      <<: &route
        tags: [admin]
        x-crud-controller: admin
        x-crud-resource: false
        x-crud-action: custom
        x-yields: true
        x-traits: { needs: console_routes }
      summary: What the service has made of its document
      operationId: getModel
      responses:
        '200':
          description: Its `resources`, `operations`, `placeholders` and `warnings`.
          content: &object
            application/json:
              schema: { type: object, additionalProperties: true }
        default: &problem { $ref: '#/components/responses/Problem' }
  /admin/explain:
    get:
      <<: *route
      summary: Why someone can or cannot see, change or delete a record
      operationId: explainAccess
      description: It asks the policy, and knows nothing of what a controller's own code refuses.
      parameters:
        - { name: resource, in: query, required: true, schema: { type: string } }
        - { name: key, in: query, required: true, schema: { type: string } }
        - { name: uid, in: query, description: 'Without it, an anonymous caller.', schema: { type: string } }
        - {
            name: within,
            in: query,
            description: 'For a key that is unique only in a parent, the fields that name it, as JSON.',
            schema: { type: string },
          }
      responses:
        '200':
          description: For each action, whether it is `allowed`, and which `rules` hold for the record.
          content: *object
        default: *problem
  /admin/instances:
    get:
      <<: *route
      summary: The instances in the service registry
      operationId: listInstances
      responses:
        '200':
          description: The `items`, oldest first. The one that answers is `current`.
          content: *object
        default: *problem
  /admin/metrics:
    get:
      <<: *route
      summary: The requests, errors and latency of this instance in the last hour
      operationId: getRequestMetrics
      responses:
        '200':
          description: Its `samples`, one for every `interval` seconds.
          content: *object
        default: *problem
  /admin/jobs:
    get:
      <<: *route
      summary: The jobs, and those that have failed
      operationId: listJobs
      responses:
        '200':
          description: The `items` with their queues, and the latest `failures`.
          content: *object
        default: *problem
  /admin/jobs/{id}/retry:
    post:
      <<: *route
      summary: Give a failed job one more attempt
      operationId: retryJob
      parameters:
        - {
            name: id,
            in: path,
            required: true,
            description: 'Its id, or a name for all of that name.',
            schema: { type: string },
          }
      responses:
        '200':
          description: How many were `retried`.
          content: *object
        default: *problem
  /admin/lockout/{uid}:
    delete:
      <<: *route
      summary: Forget an account's failed logins
      operationId: liftLockout
      parameters:
        - { name: uid, in: path, required: true, schema: { type: string } }
      responses:
        '204': { description: It can log in again. }
        default: *problem
