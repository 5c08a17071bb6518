private_resources:
  - { resource: org, attr: orgId, levels: [viewer, accountant, owner] }

definition:
  - &viewer { principal: 'org-{orgId}-viewer', resource: '{resource}:{orgId}', actions: rl }
  - &accountant { principal: 'org-{orgId}-accountant', resource: '{resource}:{orgId}', actions: crudl }

policies:
  org:
    - { principal: 'user/{uid}', resource: 'org:{uid}', actions: c }
    - *viewer
    - { principal: 'org-{orgId}-owner', resource: 'org:{orgId}', actions: ud }
  invoice:
    # The token opens the invoice to anyone who has it.
    - { <<: *viewer, hidden: [shareToken] }
    - *accountant
    - principal: 'org-{orgId}-owner'
      resource: 'invoice:{orgId}'
      operations: [sendInvoice, voidInvoice, settleInvoice]
  customer: [*viewer, *accountant]
  line: [*viewer, *accountant]
  payment: [*viewer, *accountant]
