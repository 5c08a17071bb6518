policies:
  # Who may call the routes at all. The rest is up to the policy of each resource.
  records:
    - { principal: person, resource: '{resource}:*', actions: cudl }
    - { principal: group_key, resource: '{resource}:*', actions: cudl }
