policies:
  usage:
    - { principal: person, resource: '{resource}:*', actions: l }
