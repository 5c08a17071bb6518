definition:
  - &admin { principal: admin, resource: '{resource}:*', actions: crudl }
  - &owner { principal: 'user/{uid}', resource: '{resource}:{uid}', actions: crudl }
  - &reader { principal: person, resource: '{resource}:*', actions: rl }

policies:
  settings: [*admin, *reader]
  profile: [*admin, *owner]
  category: [*admin, *owner]
  tz: [*reader]
