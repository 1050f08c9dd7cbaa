# Set POSTGRES_PASSWORD and TAILWATCH_KEY in .env first; docs/production.md shows how.
name: tailwatch

x-settings: &settings
  TAILWATCH_DATABASE_URL: postgresql://tailwatch@postgres:5432/tailwatch
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
  TAILWATCH_WEBHOOK_URL: ${TAILWATCH_WEBHOOK_URL:-}
  TAILWATCH_WEBHOOK_SECRET: ${TAILWATCH_WEBHOOK_SECRET:-}

x-tailwatch: &tailwatch
  build: .
  init: true
  environment: *settings
  volumes: ["data:/data"]
  healthcheck: {disable: true}

services:
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: tailwatch
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, tailwatch]
      interval: 3s
      retries: 20
    restart: unless-stopped

  first-key:
    <<: *tailwatch
    command: [tailwatch, keys, create, first, --scope, admin, --from-env, --if-absent]
    environment:
      <<: *settings
      TAILWATCH_KEY: ${TAILWATCH_KEY:?set it in .env}
    depends_on:
      postgres: {condition: service_healthy}

  first-build:
    <<: *tailwatch
    command: [tailwatch, build, /examples/five-assets.yaml, --if-absent]
    depends_on:
      first-key: {condition: service_completed_successfully}

  service:
    <<: *tailwatch
    command: [tailwatch, serve, --host, 0.0.0.0, --port, "8000", --workers, "2"]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck: {disable: false}
    stop_grace_period: 30s
    restart: unless-stopped
    depends_on:
      first-build: {condition: service_completed_successfully}

  report:
    <<: *tailwatch
    command: [tailwatch, report, --daily, "16:15", --notify, --out, /data/reports]
    restart: unless-stopped
    depends_on:
      first-build: {condition: service_completed_successfully}

  scheduler:
    <<: *tailwatch
    profiles: [dask]
    command: [dask, scheduler, --host, 0.0.0.0, --port, "8786", --no-dashboard]
    environment: {}
    volumes: []
    restart: unless-stopped

  worker:
    <<: *tailwatch
    profiles: [dask]
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --no-dashboard]
    environment: {}
    volumes: []
    deploy: {replicas: 2}
    restart: unless-stopped
    depends_on: [scheduler]

volumes:
  data:
  postgres:
