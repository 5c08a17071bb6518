policies:
  webhook:
    - { principal: admin, resource: '{resource}:*', actions: crudl }
