# This has not been run. Beside it, write a .env with HOLDFAST_MASTER_KEY (openssl rand -base64 32),
# HOLDFAST_DATABASE_PASSWORD and HOLDFAST_PUBLIC_URL. The first password: docker compose exec holdfast cat /data/admin-password
services:
  holdfast:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    env_file: .env
    environment:
      HOLDFAST_DATABASE_HOST: postgres
    ports:
      - 127.0.0.1:8080:8080
    volumes:
      - data:/data
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: holdfast
      POSTGRES_PASSWORD: ${HOLDFAST_DATABASE_PASSWORD:?Set it in .env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=holdfast]
      interval: 2s
      retries: 30

volumes:
  data:
  postgres:
