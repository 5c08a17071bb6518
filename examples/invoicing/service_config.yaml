edition: 2
login_internal_policy: open
