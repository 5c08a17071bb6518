definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  - &self { principal: 'person/{uid}', resource: '{resource}:{uid}', actions: rl }

# These hold even where a service replaces the policy of the resource.
admin_fields:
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
  credential: [*admin, *owner]
