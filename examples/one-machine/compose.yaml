# The server, PostgreSQL and the support desk on one Linux machine. It needs Compose 2.23.1 or later. In this folder:
#
#   (umask 077; echo "DATABASE_PASSWORD=$(openssl rand -hex 24)" > .env)
#   docker compose up --build --wait
#
# Open TCP 8080, 49986 and 5201 and UDP 8620 to your clients. The server's settings are in config.txt.
name: speedfleet

x-service: &service
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  # Docker's default log grows without limit, and this one is rotated.
  logging: { driver: local }

x-speedfleet: &speedfleet
  <<: *service
  build: ../..
  read_only: true
  # A published port would bypass the host's firewall. By default Docker would also relay IPv6 through a proxy of its
  # own, which makes all those clients one address, with one quota.
  network_mode: host
  # This also keeps the database up until the last test has been stored.
  depends_on:
    database: { condition: service_healthy }

x-database-login: &database-login
  SPEEDFLEET_RESULTS_DATABASE: postgres://speedfleet@/speedfleet?host=/run/postgresql
  PGPASSWORD: &password ${DATABASE_PASSWORD:?put it in .env, as the top of compose.yaml shows}

services:
  server:
    <<: *speedfleet
    command: [serve, --config, /etc/speedfleet/config.txt]
    environment:
      <<: *database-login
      # Only root may take 862 on the host's network. The server tells our command and monitor which port it has.
      SPEEDFLEET_STAMP_PORT: 8620
    volumes:
      - ./config.txt:/etc/speedfleet/config.txt:ro
      - state:/var/lib/speedfleet
      - socket:/run/postgresql:ro
      # For tls_cert_file and tls_key_file, which user 1000 must be able to read. As a folder, so that a renewal shows.
      # - /etc/speedfleet/tls:/etc/speedfleet/tls:ro
    # Longer than drain_timeout_s, so that running tests finish and the quotas are saved.
    stop_grace_period: 45s
    healthcheck:
      # The admin port is off, and the page counts as no test. Follow http_port and base_path here if you set them.
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/').then(({ ok }) => process.exit(ok ? 0 : 1))"]
      interval: 15s
      timeout: 10s

  # It has no sign-in, and so serves this machine only: `ssh -L 8090:127.0.0.1:8090 HOST`, then http://localhost:8090.
  # For staff, add the flags for OpenID Connect from docs/results.md, and a proxy. Keep the address, which also keeps the
  # desk's admin port private.
  desk:
    <<: *speedfleet
    command: [desk, --local-ip-address, 127.0.0.1]
    environment:
      <<: *database-login
      TZ: ${TZ:-UTC}
    volumes:
      - socket:/run/postgresql:ro
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:9988/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
      interval: 15s
      timeout: 10s

  # To back it up: docker compose exec -T database pg_dump speedfleet > results.sql
  database:
    <<: *service
    # Another major version cannot open these files: dump and restore them.
    image: docker.io/library/postgres:18
    command: [postgres, -c, hba_file=/etc/postgresql/pg_hba.conf]
    user: postgres
    # The others reach it through its socket, in a volume.
    network_mode: none
    environment:
      # Read at the first start only.
      POSTGRES_PASSWORD: *password
    configs:
      - { source: database-access, target: /etc/postgresql/pg_hba.conf }
      - { source: database-setup, target: /docker-entrypoint-initdb.d/speedfleet.sql }
    volumes:
      - database:/var/lib/postgresql
      - socket:/var/run/postgresql
    # Parallel queries need more than Docker's 64 MB.
    shm_size: 256mb
    stop_grace_period: 1m
    healthcheck:
      # Over TCP, since the socket answers already while the first start is still setting up.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=speedfleet]
      interval: 5s
      start_period: 1m

configs:
  # The server faces the internet, so its password must not open the superuser's account.
  database-access:
    content: |
      local all postgres peer
      local speedfleet speedfleet scram-sha-256
      host speedfleet speedfleet 127.0.0.1/32 scram-sha-256
  database-setup:
    content: |
      \getenv password POSTGRES_PASSWORD
      create role speedfleet login password :'password';
      create database speedfleet owner speedfleet;

volumes:
  database:
  socket:
  state:
