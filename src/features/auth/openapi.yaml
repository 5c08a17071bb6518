x-shared:
  # A way in or out: credentials are welcome, and ones that are not valid count as none.
  - &entry
    security: [{}, { bearer: [] }, { basic: [] }, { apikey: [] }]
    x-crud-credentials: optional
    # A stored token would outlast a logout, and a one-time code would work twice.
    x-traits: { replayable: false }
    x-crud-resource: false
    x-crud-action: custom
  - &auth { tags: [auth], x-crud-controller: auth }
  - &totp
    tags: [auth]
    security: [{ bearer: [] }, { basic: [] }]
    x-crud-resource: false
    x-crud-controller: auth_totp
    x-crud-action: custom
  - &sessions
    tags: [auth]
    x-yields: true
    # No scope but `full` reaches a session, and a stored token would outlast a logout.
    x-traits: { needs: session_routes, checksScopes: true, replayable: false }
    x-crud-resource: false
    x-crud-controller: session
    x-crud-action: custom
  - &problem { $ref: '#/components/responses/Problem' }
  - &provider { name: method, in: path, required: true, schema: { type: string } }

paths:
  /auth:
    post:
      <<: [*entry, *auth]
      summary: Log in
      operationId: login
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: '#/components/schemas/LoginAttempt' }
            example: { username: admin, password: '' }
      responses:
        '201': &session
          description: A session. Its role is `pendingtotp` while a code is still owed.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/LoginSession' }
        '200': &redirection
          description: The method is an OAuth2 provider. The browser goes to `location`.
          content:
            application/json:
              schema:
                type: object
                required: [location]
                properties:
                  location: { type: string }
        default: *problem

  /auth_redirect/{method}:
    get:
      <<: [*entry, *auth]
      summary: Send the browser to an OAuth2 provider
      operationId: redirectToProvider
      x-crud-handler: redirect
      parameters:
        - *provider
        - name: console
          in: query
          description: The login then ends at the console, which gets this value back.
          schema: { type: string, maxLength: 64 }
      responses:
        '302': *redirection
        default: *problem

  /auth_callback/{method}:
    get:
      <<: [*entry, *auth]
      summary: Where an OAuth2 provider sends the browser back to
      operationId: returnFromProvider
      x-crud-handler: callback
      parameters:
        - *provider
        - { name: code, in: query, schema: { type: string } }
        - { name: state, in: query, schema: { type: string } }
        - { name: iss, in: query, schema: { type: string } }
        - { name: error, in: query, schema: { type: string } }
      responses:
        '201': *session
        '303':
          description: To the provider's `return_url`, with `jwt_token` in the fragment.
        default: *problem

  /auth_methods:
    get:
      <<: [*entry, *auth]
      summary: List the ways to log in
      operationId: listAuthMethods
      x-crud-handler: methods
      responses:
        '200':
          description: The names that `method` takes.
          content:
            application/json:
              schema:
                type: object
                required: [items, count]
                properties:
                  items: { type: array, items: { type: string } }
                  count: { type: integer }
        default: *problem

  /auth_params:
    get:
      <<: *auth
      summary: Describe the caller
      operationId: getAuthParams
      x-crud-resource: false
      x-crud-action: custom
      x-crud-handler: params
      responses:
        '200':
          description: The caller's account and settings, and where each resource is served.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/AuthParams' }
        default: *problem

  /logout:
    post: &logout
      <<: [*entry, *auth]
      summary: Log out
      operationId: logout
      x-crud-handler: logout
      responses:
        '200':
          description: The session, if there was one, has ended.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Acknowledgement' }
        default: *problem
    get:
      <<: *logout
      operationId: logoutByLink

  /auth_renew:
    post:
      <<: *sessions
      summary: Renew the session
      description: The session gets its full life again, up to a maximum from the login. Earlier tokens keep their expiry.
      operationId: renewSession
      security: [{ bearer: [] }, { basic: [] }]
      x-crud-handler: renew
      responses:
        '200':
          description: A new token for the same session.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/LoginSession' }
        default: *problem

  /session:
    get:
      <<: *sessions
      summary: List the caller's sessions
      operationId: listSessions
      x-crud-handler: list
      responses:
        '200':
          description: The sessions, latest login first.
          content:
            application/json:
              schema:
                type: object
                required: [items, count]
                properties:
                  items:
                    type: array
                    items:
                      type: object
                      required: [id, created, expires, current, finished, method, address, user_agent]
                      properties:
                        id: { type: string, description: It is no credential. }
                        created: { type: string, format: date-time, description: The time of the login. }
                        expires: { type: string, format: date-time }
                        current: { type: boolean, description: Whether this request was made in it. }
                        finished: { type: boolean, description: False while the login still needs a step. }
                        method: { type: [string, 'null'], description: One of `GET /auth_methods`. }
                        address: { type: [string, 'null'], description: The IP address of the login. }
                        user_agent: { type: [string, 'null'], description: As the client sent it at login. }
                  count: { type: integer }
        default: *problem

  /session/{id}:
    delete:
      <<: *sessions
      summary: End one of the caller's sessions
      operationId: endSession
      x-crud-handler: end
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '204': { description: 'The session has ended, with all its tokens.' }
        default: *problem

  /auth_totp:
    get:
      <<: *totp
      summary: Get a secret for an authenticator app
      operationId: offerTotp
      x-crud-handler: offer
      x-crud-permission: c
      responses:
        '200':
          description: The offer lasts ten minutes.
          content:
            application/json:
              schema:
                type: object
                required: [totp, uri, jti]
                properties:
                  totp: { type: string, description: The secret in base 32. }
                  uri: { type: string, description: An `otpauth://` URI to show as a QR code. }
                  jti: { type: string, description: The `nonce` for turning TOTP on. }
        default: *problem
    post:
      <<: *totp
      summary: Turn TOTP on
      operationId: enrolTotp
      x-crud-handler: enrol
      x-traits: { shownOnce: [backup_codes] }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [nonce, otp_first]
              properties:
                nonce: { type: string, maxLength: 64 }
                otp_first: { type: string, maxLength: 64, description: The code that the app shows. }
      responses:
        '200':
          description: The backup codes, shown this once.
          content:
            application/json:
              schema:
                type: object
                required: [backup_codes]
                properties:
                  backup_codes: { type: array, items: { type: string } }
        default: *problem
    delete:
      <<: *totp
      summary: Turn TOTP off
      operationId: turnOffTotp
      x-crud-handler: turnOff
      parameters:
        - { name: otp, in: query, schema: { $ref: '#/components/schemas/Otp' } }
      requestBody:
        content:
          application/json:
            schema:
              type: object
              properties:
                otp: { $ref: '#/components/schemas/Otp' }
      responses:
        '204': { description: TOTP is off. }
        default: *problem

  /account:
    post:
      <<: *entry
      tags: [account]
      summary: Register, or ask for a password reset
      operationId: register
      x-crud-controller: account
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: '#/components/schemas/Registration' }
      responses:
        '201': &ids
          description: The account.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/AccountIds' }
        '200':
          description: The answer to `forgot_password`, whether or not there is such an account.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/Acknowledgement' }
        default: *problem

  /account_password/{uid}:
    put:
      <<: *entry
      tags: [account]
      summary: Change or reset a password
      operationId: changePassword
      x-crud-controller: account
      parameters:
        - { name: uid, in: path, required: true, schema: { type: string } }
      requestBody:
        required: true
        content:
          application/json:
            schema: { $ref: '#/components/schemas/PasswordChange' }
      responses:
        '200': *ids
        default: *problem

  /account/{id}/totp:
    delete:
      tags: [account]
      summary: Turn TOTP off for someone who has lost their device
      operationId: resetTotp
      x-crud-resource: account
      x-crud-action: custom
      x-crud-permission: d
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '204': { description: "TOTP is off, and the account's sessions have ended." }
        default: *problem

  /account/{id}/revoke:
    post:
      tags: [account]
      summary: End all of an account's sessions, and remove its API keys
      operationId: revokeAccount
      x-yields: true
      x-crud-resource: account
      x-crud-action: custom
      x-crud-handler: revoke
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '204':
          {
            description: "The sessions have ended. The keys are gone, with those that it made in others' names.",
          }
        default: *problem

  /contact/confirmation_get/{id}:
    get:
      tags: [contact]
      summary: Send a confirmation token to a contact's address
      operationId: sendContactConfirmation
      x-crud-resource: contact
      x-crud-action: custom
      x-crud-handler: sendConfirmation
      x-crud-permission: u
      parameters:
        - { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: The token is on its way. It is only in the message.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/ContactState' }
        default: *problem
  /contact/confirm/{token}:
    post:
      tags: [contact]
      summary: Confirm an address with the token that was sent to it
      operationId: confirmContact
      security: []
      x-crud-resource: false
      x-crud-controller: contact
      x-crud-action: custom
      x-crud-handler: confirm
      x-crud-credentials: optional
      x-traits: { replayable: false }
      parameters:
        - { name: token, in: path, required: true, schema: { type: string } }
      responses:
        '200':
          description: The address is confirmed.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/ContactState' }
        default: *problem

components:
  schemas:
    Account:
      x-crud-routes: account
      x-traits: { seedable: false, batchable: false }
      x-crud-only: [list, get, update, delete]
      type: object
      description: A person's means to log in.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 254, x-crud-unique: true, description: The username. }
        is_admin: { type: boolean, default: false }
        roles:
          type: array
          items: { type: string, maxLength: 64 }
          default: []
          description: The service's own roles.
        password_must_change: { type: boolean, default: false }
        totp: { type: boolean, default: false, readOnly: true }
        settings_id: { type: [string, 'null'], x-crud-references: settings }
        last_login: { type: string, format: date-time, readOnly: true }
        status:
          type: string
          enum: [active, pending, requested, disabled]
          x-crud-role: status
          description: '`pending` has yet to confirm its address; `requested` waits for an admin.'
        owner: { type: string, readOnly: true, x-crud-role: ownerName }

    Apikey:
      x-crud-routes: apikey
      x-traits: { seedable: false, batchable: false, shownOnce: [apikey], heldByGroups: rudl }
      type: object
      description: Credentials for a program, with at most the rights of their owner.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 64 }
        scopes:
          type: array
          items: { type: string, maxLength: 256 }
          minItems: 1
          maxItems: 200
          default: [full]
          description: Names or ids of scopes. A reply gives the names.
        expires: { type: [string, 'null'], format: date-time }
        group:
          type: string
          description: Such as `org/42`. The key then belongs to that group, and has the rights of `level` in it alone.
        level: { type: string }
        prefix: { type: string, maxLength: 8, readOnly: true, x-crud-unique: true }
        last_used: { type: string, format: date-time, readOnly: true }
        apikey:
          x-crud-stored: false
          type: string
          readOnly: true
          description: The key itself. It is in the reply that creates it, and is never stored.
        owner: { type: string, readOnly: true, x-crud-role: ownerName }

    Scope:
      x-crud-routes: scope
      type: object
      description: What an API key can be limited to.
      required: [name]
      properties:
        name: { type: string, minLength: 1, maxLength: 256, x-crud-unique: true }

    ContactState:
      type: object
      required: [id, uid, type, status]
      properties:
        id: { type: string }
        uid: { type: string }
        type: { type: string }
        status: { type: string }

    Password: { type: string, format: password, maxLength: 1024 }

    Otp: { type: string, maxLength: 64, description: 'A 6-digit code, or an 8-character backup code.' }

    LoginAttempt:
      type: object
      properties:
        username: { type: string, maxLength: 254, description: 'Or the e-mail address, in any letter case.' }
        password: { $ref: '#/components/schemas/Password' }
        method: { type: string, maxLength: 64, description: One of `GET /auth_methods`. }
        otp: { $ref: '#/components/schemas/Otp' }
        remember: { type: boolean, description: '`false` declines the cookie that remembers this device.' }

    LoginSession:
      type: object
      required: [jwt_token, username, settings_id, resources]
      properties:
        jwt_token: { type: string }
        username: { type: string }
        settings_id: { type: [string, 'null'] }
        resources: &resources
          type: object
          additionalProperties: { type: string }
          description: The URL that serves each resource.

    AuthParams:
      type: object
      required: [uid, account_id, username, auth, totp, settings_id, settings, resources]
      properties:
        uid: { type: string }
        account_id: { type: string }
        username: { type: string }
        name: { type: [string, 'null'] }
        identity: { type: [string, 'null'] }
        auth: { type: string, description: 'The roles, joined by `:`.' }
        totp: { type: boolean }
        settings_id: { type: [string, 'null'] }
        settings: { type: object, additionalProperties: true }
        resources: *resources

    Registration:
      type: object
      properties:
        username: { type: string, minLength: 1, maxLength: 254 }
        identity: { type: string, format: email, maxLength: 254, description: The e-mail address. }
        name: { type: string, minLength: 1, maxLength: 128 }
        password: { $ref: '#/components/schemas/Password' }
        forgot_password:
          type: boolean
          description: Sends a reset token to the account that `identity` or `username` names.
        is_admin: { type: boolean, description: Only from an admin. }
        roles: { type: array, items: { type: string, maxLength: 64 }, description: Only from an admin. }
        password_must_change: { type: boolean, description: Only from an admin. }

    PasswordChange:
      type: object
      required: [new_password, verify_password]
      properties:
        new_password: { $ref: '#/components/schemas/Password' }
        verify_password: { $ref: '#/components/schemas/Password' }
        old_password: { $ref: '#/components/schemas/Password' }
        reset_token: { type: string, maxLength: 1024 }

    AccountIds:
      type: object
      required: [id, uid, username]
      properties:
        id: { type: string }
        uid: { type: string }
        username: { type: string }

    Acknowledgement:
      type: object
      required: [message]
      properties:
        message: { type: string }
