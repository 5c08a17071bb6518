definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }

private_resources:
  - { resource: list, attr: list_id }

policies:
  # Who may call the routes at all. What they may do there depends on their level in the group.
  group:
    - { principal: user, resource: '{resource}:*', actions: udl }
    - { principal: group_key, resource: '{resource}:*', actions: l }
  list:
    - { <<: *admin, actions: crudlghi }
    - { <<: *owner, actions: crudlghi }
    - { principal: 'list-{list_id}-manager', resource: '{resource}:{list_id}', actions: rulghi }
    - { principal: 'list-{list_id}-member', resource: '{resource}:{list_id}', actions: rl }
    - principal: 'list-{list_id}-invitee'
      resource: '{resource}:{list_id}'
      actions: rlj
      hidden: [members]
