# The defaults of every service. docs/settings.md explains each one.

# Where the service runs
edition: 1
extended_queries: null
reserved_routes: null
session_routes: null
group_routes: null
batch_routes: null
csv_enable: null
files_enable: null
console_enable: null
console_routes: null
records_admin: false
service_name: null
app_host: 127.0.0.1
app_port: 8080
base_url: /api/v1
base_path: null
public_url: null
log_level: info
cors_origins: []
trusted_proxies: []
allow_remote_refs: false
overlay: null
mock: false
validate_replies: null

# Stores
data_dir: null
db_url: null
db_pool_size: 10
db_prepared_statements: null
db_statement_timeout: 10
db_cascade_timeout: 300
redis_url: null
redis_prefix: 'cw:'

# Jobs
job_concurrency: 4
job_retries: 10
job_timeout: 900
job_shutdown_timeout: 10
job_failure_retention: 1209600

# Changes, events and webhooks
track_changes: false
change_retention: 7776000
trashcan_retention: null
event_streams_max: 5000
caller_streams_max: 100
webhook_allow: []
webhook_timeout: 15
webhook_retries: 16
webhook_concurrency: 8

# Files
file_store_url: null
file_store_timeout: 15
file_bytes_max: 104857600
file_link_limit: 300
direct_upload_limit: 3600
caller_uploads_max: 100
picture_widths: [120, 360, 720, 1440]
picture_pixels_max: 120000000

# Secrets. A list holds the current one first, then older ones that still decrypt.
jwt_secret: null
jwt_issuer: crudwright
redis_aes_secret: null
db_aes_secret: null
admin_password: null
metrics_token: null

# Limits on one request or document
body_bytes_max: 1048576
stream_bytes_max: 104857600
json_depth_max: 64
validation_steps_max: 10000000
pattern_timeout: 0.05
page_size_default: 100
page_size_max: 1000
page_bytes_max: 10485760
filter_bytes_max: 8192
filter_text_max: 250
filter_depth_max: 8
search_words_max: 16
relation_depth_max: 4
relations_max: 32
children_max: 1000
reply_records_max: 10000
aggregate_groups_max: 1000
delete_ids_max: 100
bulk_records_max: 1000
batch_requests_max: 100
csv_rows_max: 100000
csv_imports_max: 16
document_bytes_max: 20000000
request_timeout: 30
requests_in_flight_max: 2000
buffered_bytes_max: 268435456
idempotency_interval: 86400

# Grants, metrics and rate limits
default_grants:
  ratelimit: 6000
  list_size: 250
metrics: {}
ratelimit_enable: true
ratelimit_interval: 60
rate_limits: []
registry_ttl: 30

# Login
login_internal_policy: closed
login_external_policy: closed
login_confirm: first
login_recent_limit: 300
login_attempts_max: 5
login_lockout_interval: 600
login_session_limit: 7200
login_admin_limit: 900
login_session_max: 2592000
login_admin_max: 43200
login_mfa_required: false
login_mfa_cookie_limit: 2592000
login_token_limit: 3600
invitation_limit: 604800
password_length_min: 8
auth_methods: [local]
auth_params: {}
ldap_params: {}
trusted_issuers: []
jwks_refresh_interval: 600
jwks_stale_limit: 3600
jwks_retry_interval: 5
jwks_timeout: 5
jwks_bytes_max: 1048576
token_clock_skew: 5
session_single: false
session_persist: false
session_track_online: false

# Other services
smtp_url: null
smtp_require_tls: null
mail_from: null
mail_links: {}
mail_bytes_max: 10485760
mail_attachments_max: 20
mail_recipients_max: 50
sms_carriers: {}
geocoder_url: null
