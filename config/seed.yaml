# The records that every service starts with, by resource and label. A reference may name a label.
category:
  default: { name: default, privacy: public }
settings:
  global: { name: global, default_category_id: default }
