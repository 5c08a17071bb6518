policies:
  admin:
    - { principal: admin, resource: '{resource}:*', actions: cdl }
