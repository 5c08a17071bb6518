service_name: board

default_grants:
  message_daily_total: 100

metrics:
  message_daily_total: { style: grant, scope: user, period: day, notify: 80 }
