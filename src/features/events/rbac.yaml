policies:
  # Who may ask for a ticket. What a stream then shows is up to the policy of each resource.
  events:
    - { principal: person, resource: '{resource}:*', actions: c }
    - { principal: group_key, resource: '{resource}:*', actions: c }
