definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &self { principal: 'person/{uid}', resource: '{resource}:{uid}', actions: rl }
  - &group { <<: *self, principal: 'group_key/{uid}' }

policies:
  grant: [*admin, *self, *group]
  metric: [{ <<: *admin, actions: rl }, *self, *group]
