paths:
  /file:
    post:
      <<: &route
        tags: [file]
        x-crud-resource: file
        x-crud-action: custom
        x-yields: true
      summary: Upload a file
      operationId: uploadFile
      requestBody:
        required: true
        content:
          multipart/form-data:
            schema:
              type: object
              required: [file]
              properties:
                privacy: &privacy { type: string, enum: [public, invitee, member, manager, secret] }
                list_id: &list { type: string, description: The list whose people `privacy` lets read it. }
                name:
                  {
                    type: string,
                    minLength: 1,
                    maxLength: 1000,
                    description: By default the part's file name.,
                  }
                file: { type: string, format: binary }
      responses:
        '201': &file
          description: The file's record.
          content:
            application/json:
              schema: { $ref: '#/components/schemas/File' }
        default: &problem { $ref: '#/components/responses/Problem' }
  /file/{id}:
    get:
      <<: &readRoute
        <<: *route
        x-traits: { checksAccess: true }
      x-crud-action: get
      summary: Read one file's record
      operationId: getFile
      parameters:
        - &id { name: id, in: path, required: true, schema: { type: string } }
      responses:
        '200': *file
        default: *problem
  /file/{id}/content:
    get:
      <<: *readRoute
      summary: The bytes of a file, or a scaled picture
      operationId: getFileContent
      parameters:
        - *id
        - &width
          name: width
          in: query
          description: One of the widths in `picture_widths`.
          schema: { type: integer }
        - { name: token, in: query, description: That of a signed link., schema: { type: string } }
        - { name: Range, in: header, schema: { type: string } }
      responses:
        '200':
          description: The bytes.
          content: &bytes
            '*/*':
              schema: { type: string, format: binary }
        '206': { description: The range that was asked for., content: *bytes }
        '304': { description: The ETag in `If-None-Match` is current. }
        default: *problem
  /file/{id}/link:
    get:
      <<: *readRoute
      summary: An address of the bytes that needs no credentials, for a short time
      operationId: getFileLink
      parameters: [*id, *width]
      responses:
        '200':
          description: The link.
          content:
            application/json:
              schema:
                type: object
                required: [url, expires]
                properties:
                  url: { type: string, format: uri }
                  expires: { type: string, format: date-time }
        default: *problem
  /file/uploads:
    post:
      <<: *route
      summary: Begin an upload straight to the S3 bucket
      operationId: beginDirectUpload
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              required: [name, size]
              properties:
                name: { type: string, minLength: 1, maxLength: 1000 }
                size: { type: integer, minimum: 0, maximum: 9007199254740991 }
                sha256: { type: string, pattern: '^[0-9a-f]{64}$', description: What the bytes must hash to. }
                privacy: *privacy
                list_id: *list
      responses:
        '201':
          description: Where to PUT the bytes.
          content:
            application/json:
              schema:
                type: object
                required: [id, url, expires]
                properties:
                  id: { type: string, description: Of the upload. The file gets another. }
                  url: { type: string, format: uri }
                  expires: { type: string, format: date-time, description: When the PUT must have begun. }
        default: *problem
  /file/uploads/{upload}/complete:
    post:
      <<: *route
      x-traits: { replayable: false }
      summary: Verify the bytes of a direct upload, and make a file of them
      operationId: completeDirectUpload
      parameters:
        - { name: upload, in: path, required: true, schema: { type: string } }
      responses:
        '201': *file
        default: *problem

components:
  schemas:
    File:
      x-crud-routes: file
      x-crud-only: [list, update, delete]
      x-crud-expose: true
      x-yields: true
      x-traits: { needs: files_enable, seedable: false, attachable: true, takesTokens: true }
      type: object
      description: Uploaded bytes, which never change.
      required: [name, mime_type, size, sha256]
      properties:
        name: { type: string, minLength: 1, maxLength: 1000 }
        mime_type: { type: string, readOnly: true, description: What the bytes are. }
        size: { type: integer, format: int64, readOnly: true }
        sha256: { type: string, readOnly: true }
        width: { type: integer, format: int32, readOnly: true, description: Of a picture. }
        height: { type: integer, format: int32, readOnly: true }
        metadata:
          type: object
          additionalProperties: true
          readOnly: true
          description: What else was sent to the operation of the document that stored it.
        list_id: { <<: *list, type: [string, 'null'] }
        privacy: { <<: *privacy, default: secret, x-crud-role: privacy }
