policies:
  # Who may call the routes at all. Only a group's managers get any further, and whoever holds a token.
  invitation:
    - { principal: user, resource: '{resource}:*', actions: cdl }
