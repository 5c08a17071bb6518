components:
  schemas:
    # Its table stays empty: the controller reads the deleted records of all other resources in its place.
    Trashcan:
      x-crud-routes: trashcan
      x-traits: { seedable: false }
      x-crud-only: [list, get, update, delete]
      type: object
      description: A deleted record. Writing the status `active` restores it, and a delete removes it permanently.
      properties:
        id: { type: string, readOnly: true, description: '`<resource>-<id>`' }
        resource: { type: string, readOnly: true }
        name: { type: string, readOnly: true, description: "The record's name or title, if it has one." }
        shared:
          type: boolean
          readOnly: true
          description: It is in a group, and so shown to all who may delete it.
