definition:
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }

# Who else reads a file is up to its privacy, and to the records that it is attached to.
policies:
  file:
    - { principal: admin, resource: '{resource}:*', actions: crudl }
    - *owner
    - { <<: *owner, principal: 'group_key/{uid}' }
    # A list's managers may take down what has been shared with it.
    - principal: 'list-{list_id}-manager'
      resource: '{resource}:{list_id}'
      actions: d
      where: { privacy: [public, invitee, member, manager] }
