# Who may do what with the built-in resources. docs/policy.md explains the format.
definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  - &self { principal: 'person/{uid}', resource: '{resource}:{uid}', actions: rl }
  - &reader { principal: person, resource: '{resource}:*', actions: rl }

privacy_levels: [public, invitee, member, manager, secret]

private_resources:
  - { resource: list, attr: list_id }

# These hold even where a service replaces the policy of the resource.
admin_fields:
  account: [is_admin, roles, password_must_change, status]
  person: [referrer_id, status]

policies:
  person:
    - *admin
    - *self
    - { <<: *owner, actions: cru }
    - principal: 'user/{referrer_id}'
      resource: '{resource}:*'
      actions: rl
      where: { confirmed: false }
    - principal: 'user/{referrer_id}'
      resource: '{resource}:*'
      actions: ud
      where: { confirmed: false }
      readonly: [privacy]
  contact:
    - *admin
    - *owner
    # Enough to have a lost confirmation sent again.
    - { <<: *self, principal: 'pending/{uid}', actions: ru, readonly: [type, info, carrier, rank, privacy] }
  profile: [*admin, *owner]
  list:
    - { <<: *admin, actions: crudlghi }
    - { <<: *owner, actions: crudlghi }
    - { principal: 'list-{list_id}-manager', resource: '{resource}:{list_id}', actions: rulghi }
    - { principal: 'list-{list_id}-member', resource: '{resource}:{list_id}', actions: rl }
    - principal: 'list-{list_id}-invitee'
      resource: '{resource}:{list_id}'
      actions: rlj
      hidden: [members]
  settings: [*admin, *reader]
  category: [*admin, *owner]
  credential: [*admin, *owner]
  scope: [*admin, *reader]
  tz: [*reader]
  trashcan: [*admin, *owner]

  # Login
  account:
    - *admin
    - *self
    - { <<: *owner, actions: ru }
  apikey: [*admin, *owner]
  auth:
    - { principal: person, resource: '{resource}:*', actions: r }
    - { principal: pwchange, resource: '{resource}:*', actions: r }
    - { principal: mfarequired, resource: '{resource}:*', actions: r }
  auth_totp:
    - { principal: user, resource: '{resource}:*', actions: cd }
    - { principal: mfarequired, resource: '{resource}:*', actions: c }

  # Metering
  grant: [*admin, *self]
  metric: [{ <<: *admin, actions: rl }, *self]
