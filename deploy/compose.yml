# docs/running.md says how to start this.
name: okte-gateway

services:
  gateway:
    build:
      context: ..
      dockerfile: deploy/Containerfile
    environment:
      OKTE_GATEWAY__DATABASE__URL: postgresql://gateway@postgres/gateway
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      # A folder and not single files, so that a reload sees a file that was replaced.
      - /etc/okte-gateway:/etc/okte-gateway:ro
    ports:
      - 127.0.0.1:8080:8080
      - 8443:8443 # OKTE's callbacks
    depends_on:
      postgres:
        condition: service_healthy
    init: true # collects the worker processes whose parent has died
    restart: always
    stop_grace_period: 60s # longer than request_timeout plus 20 seconds
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: gateway
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP: while the image sets the database up, a temporary server answers on the socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gateway]
      interval: 5s
      retries: 12
    restart: always
    shm_size: 256mb

volumes:
  postgres:
