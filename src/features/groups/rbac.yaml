definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }

private_resources:
  - { resource: list, attr: list_id }

policies:
  list:
    - { <<: *admin, actions: crudlghi }
    - { <<: *owner, actions: crudlghi }
    - { principal: 'list-{list_id}-manager', resource: '{resource}:{list_id}', actions: rulghi }
    - { principal: 'list-{list_id}-member', resource: '{resource}:{list_id}', actions: rl }
    - principal: 'list-{list_id}-invitee'
      resource: '{resource}:{list_id}'
      actions: rlj
      hidden: [members]
