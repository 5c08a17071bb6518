definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }

# Who else reads a record is up to its privacy.
policies:
  message:
    - *admin
    - *owner
    # A list's managers may take down what has been shared with it.
    - principal: 'list-{list_id}-manager'
      resource: '{resource}:{list_id}'
      actions: d
      where: { privacy: [public, invitee, member, manager] }
  location: [*admin, *owner]
