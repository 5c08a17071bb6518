const properties = {
  title: { type: 'string', maxLength: 200 },
  body: { type: 'string' },
  stars: { type: 'integer' },
  done: { type: 'boolean' },
};

/** The body of a write. */
export const noteSchema = {
  type: 'object',
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
};
