definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &self { principal: 'person/{uid}', resource: '{resource}:{uid}', actions: rl }

policies:
  grant: [*admin, *self]
  metric: [{ <<: *admin, actions: rl }, *self]
