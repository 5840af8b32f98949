# A team's server. Put POSTGRES_PASSWORD in a file named .env first: see docs/setup.md.

x-pulsebench: &pulsebench
  build: .
  environment:
    DATABASE_URL: postgres://pulsebench:${POSTGRES_PASSWORD:?set it in .env}@postgres/pulsebench
    REDIS_URL: redis://redis:6379/0
    PULSEBENCH_HOSTS: ${PULSEBENCH_HOSTS:-}
  volumes:
    - files:/data

services:
  web:
    <<: *pulsebench
    command: pulsebench serve --host 0.0.0.0 --no-worker
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_started

  worker:
    <<: *pulsebench
    command: pulsebench worker
    depends_on:
      - web

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: pulsebench
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: pg_isready --host 127.0.0.1 --username pulsebench
      interval: 2s
      retries: 30

  redis:
    image: redis:7

volumes:
  database:
  files:
