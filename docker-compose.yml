# docker compose up --build                     the service alone
# docker compose --profile stores up --build    with PostgreSQL and Redis, given these in .env:
#
#   POSTGRES_PASSWORD=<letters and digits>
#   DATABASE_URL=postgres://sealwire:<the same password>@postgres/sealwire?sslmode=disable
#   REDIS_URL=redis://redis:6379

x-hardened: &hardened
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  restart: unless-stopped
  logging:
    driver: local
  deploy:
    resources:
      limits:
        cpus: '1'
        memory: 512M
        pids: 256

services:
  sealwire:
    <<: *hardened
    build: .
    env_file:
      # Compose expands a $ here, unless the value is in single quotes.
      - path: .env
        required: false
    environment:
      # These win over .env, which may have been written for a run outside Docker.
      NODE_ENV: production
      HOST: 0.0.0.0
      PORT: 8080
      # With METRICS_PORT set, other containers can scrape it. The port is not published.
      METRICS_HOST: 0.0.0.0
      LOG_DIR: /app/logs
    ports:
      # Loopback only, for a proxy that ends TLS. Drop the address to publish it everywhere.
      - '127.0.0.1:${PORT:-8080}:8080'
    volumes:
      - data:/app/data
      - logs:/app/logs
    tmpfs: ['/tmp:size=64m']
    # Above SHUTDOWN_DELAY_MS + SHUTDOWN_TIMEOUT_MS + 5 s for the last log lines.
    stop_grace_period: 30s
    depends_on:
      postgres: { condition: service_healthy, required: false }
      redis: { condition: service_healthy, required: false }

  postgres:
    <<: *hardened
    profiles: [stores]
    image: postgres:17-bookworm
    user: postgres
    environment:
      POSTGRES_USER: sealwire
      # No default: PostgreSQL refuses to set itself up without one.
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-}
    volumes:
      - postgres:/var/lib/postgresql/data
    tmpfs: [/tmp, '/var/run/postgresql:uid=999,gid=999']
    healthcheck:
      # Over TCP, on which the temporary server of the first start does not listen.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=sealwire]
      interval: 5s
      start_period: 30s

  redis:
    <<: *hardened
    profiles: [stores]
    image: redis:7-bookworm
    user: redis
    # A replay record must outlast a restart, and may never be evicted.
    command: redis-server --appendonly yes --maxmemory 256mb --maxmemory-policy noeviction
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  data:
  logs:
  postgres:
  redis:
