openapi: 3.1.0
info: { title: Invoicing, version: 1.0.0 }

x-parts:
  - &orgId { name: orgId, in: path, required: true, schema: { type: integer } }
  - &invoiceId { name: invoiceId, in: path, required: true, schema: { type: integer } }
  - &id { name: id, in: path, required: true, schema: { type: integer } }
  - &org { application/json: { schema: { $ref: '#/components/schemas/Org' } } }
  - &customer { application/json: { schema: { $ref: '#/components/schemas/Customer' } } }
  - &invoice { application/json: { schema: { $ref: '#/components/schemas/Invoice' } } }
  - &line { application/json: { schema: { $ref: '#/components/schemas/Line' } } }
  - &payment { application/json: { schema: { $ref: '#/components/schemas/Payment' } } }
  - &theInvoice { '200': { description: The invoice, content: *invoice } }
  - &done { '204': { description: Done } }

paths:
  /orgs:
    get:
      responses:
        '200':
          description: The caller's organisations
          content:
            application/json: { schema: { type: array, items: { $ref: '#/components/schemas/Org' } } }
    post:
      requestBody: { content: *org }
      responses: { '201': { description: The organisation, content: *org } }
  /orgs/{orgId}:
    parameters: [*orgId]
    get:
      responses: { '200': { description: The organisation, content: *org } }
    patch:
      requestBody: { content: *org }
      responses: { '200': { description: The organisation, content: *org } }
    delete: { responses: *done }

  /orgs/{orgId}/customers:
    parameters: [*orgId]
    get:
      responses:
        '200':
          description: The customers
          content:
            application/json: { schema: { type: array, items: { $ref: '#/components/schemas/Customer' } } }
    post:
      requestBody: { content: *customer }
      responses: { '201': { description: The customer, content: *customer } }
  /orgs/{orgId}/customers/{id}:
    parameters: [*orgId, *id]
    get:
      responses: { '200': { description: The customer, content: *customer } }
    patch:
      requestBody: { content: *customer }
      responses: { '200': { description: The customer, content: *customer } }
    delete: { responses: *done }

  /orgs/{orgId}/invoices:
    parameters: [*orgId]
    get:
      responses:
        '200':
          description: The invoices
          content:
            application/json: { schema: { type: array, items: { $ref: '#/components/schemas/Invoice' } } }
    post:
      requestBody: { content: *invoice }
      responses: { '201': { description: The draft, content: *invoice } }
  /orgs/{orgId}/invoices/{invoiceId}:
    parameters: &atInvoice [*orgId, *invoiceId]
    get: { responses: *theInvoice }
    patch:
      requestBody: { content: *invoice }
      responses: *theInvoice
    delete: { responses: *done }
  /orgs/{orgId}/invoices/{invoiceId}/send:
    parameters: *atInvoice
    post:
      operationId: sendInvoice
      summary: Gives the invoice its number, and mails it to the customer
      x-crud-transition: { field: status, from: [draft], to: sent }
      responses: *theInvoice
  /orgs/{orgId}/invoices/{invoiceId}/remind:
    parameters: *atInvoice
    post:
      operationId: remindCustomer
      summary: Marks the invoice as overdue, and mails a reminder
      x-crud-transition: { field: status, from: [sent, overdue], to: overdue }
      responses: *theInvoice
  /orgs/{orgId}/invoices/{invoiceId}/settle:
    parameters: *atInvoice
    post:
      operationId: settleInvoice
      summary: Marks the invoice as paid, as the last payment does
      x-crud-transition: { field: status, from: [sent, overdue], to: paid }
      responses: *theInvoice
  /orgs/{orgId}/invoices/{invoiceId}/void:
    parameters: *atInvoice
    post:
      operationId: voidInvoice
      summary: Withdraws the invoice, which keeps its number
      x-crud-transition: { field: status, from: [sent, overdue], to: void }
      responses: *theInvoice

  /orgs/{orgId}/invoices/{invoiceId}/lines:
    parameters: *atInvoice
    post:
      requestBody: { content: *line }
      responses: { '201': { description: The line, content: *line } }
  /orgs/{orgId}/invoices/{invoiceId}/lines/{id}:
    parameters: [*orgId, *invoiceId, *id]
    get:
      responses: { '200': { description: The line, content: *line } }
    patch:
      requestBody: { content: *line }
      responses: { '200': { description: The line, content: *line } }
    delete: { responses: *done }

  /orgs/{orgId}/invoices/{invoiceId}/payments:
    parameters: *atInvoice
    get:
      responses:
        '200':
          description: The payments
          content:
            application/json: { schema: { type: array, items: { $ref: '#/components/schemas/Payment' } } }
    post:
      requestBody: { content: *payment }
      responses: { '201': { description: The payment, content: *payment } }

  /shared/invoices/{token}:
    get:
      operationId: showSharedInvoice
      summary: What the link in the mail shows
      security: []
      x-crud-action: custom
      x-crud-resource: invoice
      parameters: [{ name: token, in: path, required: true, schema: { type: string } }]
      responses:
        '200':
          description: The invoice, as its customer sees it
          content: { application/json: { schema: { $ref: '#/components/schemas/SharedInvoice' } } }

  /hooks/payments:
    post:
      operationId: receivePayment
      summary: The payment provider's webhook, which may come twice
      security: []
      x-crud-action: custom
      x-crud-resource: payment
      x-crud-signature: { scheme: standard-webhooks, secret: PAYMENT_WEBHOOK_SECRET }
      requestBody:
        required: true
        content:
          application/json:
            schema:
              type: object
              required: [reference, invoiceId, amount]
              properties:
                reference: { type: string }
                invoiceId: { type: integer }
                amount: { $ref: '#/components/schemas/Money' }
      responses: *done

components:
  schemas:
    Money: { type: string, format: decimal, multipleOf: 0.01, exclusiveMinimum: 0, maximum: 1000000000 }
    Org:
      type: object
      required: [id, name]
      properties:
        id: { type: integer, readOnly: true }
        name: { type: string, minLength: 1, maxLength: 200 }
    Customer:
      type: object
      required: [id, name, email]
      properties:
        id: { type: integer, readOnly: true }
        name: { type: string, minLength: 1, maxLength: 200 }
        email: { type: string, format: email, x-crud-unique: { within: org, ignoreCase: true } }
    Invoice:
      type: object
      required: [id, orgId, customerId, dueDate, status, total, paid]
      x-crud-frozen-when: { status: [sent, overdue, paid, void] }
      x-crud-frozen-except: [payment]
      properties:
        id: { type: integer, readOnly: true }
        orgId: { type: integer, readOnly: true }
        customerId: { type: integer }
        dueDate: { type: string, format: date, x-crud-index: true }
        status: { type: string, enum: [draft, sent, overdue, paid, void], readOnly: true }
        number: { type: integer, readOnly: true, x-crud-unique: { within: org } }
        shareToken: { type: string, readOnly: true, x-crud-unique: true }
        lines: { type: array, items: { $ref: '#/components/schemas/Line' } }
        total: { type: string, format: decimal, readOnly: true, x-crud-sum: lines.amount }
        paid: { type: string, format: decimal, readOnly: true, x-crud-sum: payments.amount }
    Line:
      type: object
      required: [id, description, amount]
      properties:
        id: { type: integer, readOnly: true }
        description: { type: string, minLength: 1, maxLength: 500 }
        amount: { $ref: '#/components/schemas/Money' }
    Payment:
      type: object
      required: [id, invoiceId, amount]
      properties:
        id: { type: integer, readOnly: true }
        invoiceId: { type: integer, readOnly: true }
        amount: { $ref: '#/components/schemas/Money' }
        reference: { type: string, readOnly: true, x-crud-unique: true }
    SharedInvoice:
      type: object
      properties:
        number: { type: integer }
        status: { type: string }
        dueDate: { type: string, format: date }
        lines: { type: array, items: { $ref: '#/components/schemas/Line' } }
        total: { type: string, format: decimal }
        paid: { type: string, format: decimal }
