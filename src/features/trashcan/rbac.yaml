definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  # The trashcan has only the records that the caller may read and delete.
  - &shared { principal: user, resource: '{resource}:*', actions: rudl, where: { shared: true } }

policies:
  trashcan: [*admin, *owner, *shared, { <<: *shared, principal: group_key }]
