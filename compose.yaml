# The service on PostgreSQL and Redis. Make its secrets once, keep the file, and start it:
#
#   for name in DB_PASSWORD JWT_SECRET REDIS_AES_SECRET DB_AES_SECRET; do
#     echo "$name=$(openssl rand -hex 32)"
#   done > .env
#   docker compose up
services:
  service:
    build: .
    ports: ['127.0.0.1:8080:8080']
    environment:
      DB_URL: postgres://service:${DB_PASSWORD:?see the top of compose.yaml}@postgres/service
      REDIS_URL: redis://redis:6379
      JWT_SECRET: ${JWT_SECRET:?see the top of compose.yaml}
      REDIS_AES_SECRET: ${REDIS_AES_SECRET:?see the top of compose.yaml}
      DB_AES_SECRET: ${DB_AES_SECRET:?see the top of compose.yaml}
      ADMIN_PASSWORD: ${ADMIN_PASSWORD:-}
      PUBLIC_URL: ${PUBLIC_URL:-http://127.0.0.1:8080}
    volumes: ['service:/data']
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_healthy }
    restart: unless-stopped

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: service
      POSTGRES_PASSWORD: ${DB_PASSWORD:?see the top of compose.yaml}
    volumes: ['postgres:/var/lib/postgresql/data']
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=service]
      interval: 2s
      retries: 30
    restart: unless-stopped

  redis:
    image: redis:7
    command: [redis-server, --appendonly, 'yes']
    volumes: ['redis:/data']
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30
    restart: unless-stopped

volumes:
  service:
  postgres:
  redis:
